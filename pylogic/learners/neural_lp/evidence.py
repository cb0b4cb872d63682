"""What each candidate rule says of a relation's training triples, and of their rivals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylogic.data.graph import Graph
from pylogic.data.symbols import Floats, Ids
from pylogic.evaluation.ranking import Answers
from pylogic.learners.neural_lp import kernels
from pylogic.learners.neural_lp.proofs import Batch, Hidden, Prover
from pylogic.learners.neural_lp.rules import TAIL, Body, Step

_MOST_RIVALS = 62
_MOST_QUERIES_PER_BATCH = 1_000


class Evidence(NamedTuple):
    """A triple is two queries. Column 0 is a query's answer, and the rest sample its rivals."""

    strengths: NDArray[np.float32]  # queries by columns by bodies: log2(1 + the number of proofs)
    stands_for: Floats  # queries by columns: how many entities
    supports: NDArray[np.intp]
    precisions: Floats


class Examiner:
    def __init__(self, prover: Prover, hides_all: bool) -> None:
        self._prover, self._hides_all = prover, hides_all
        self._graph: Graph = prover.facts.graph
        self._known = [Answers(self._graph.known, is_inverse) for is_inverse in (False, True)]
        self._taught = Answers(self._graph.queries, False)

    def evidence(
        self, bodies: Sequence[Body], triples: Ids, random: np.random.Generator
    ) -> Evidence:
        """The triples are all of one relation."""
        n, relation = len(triples), int(triples[0, 1])
        n_columns = 2 + min(_MOST_RIVALS, len(self._graph.entities))
        counts = np.zeros((2, n, n_columns, len(bodies)), np.float32)
        stands_for, n_wrong = np.zeros((2, n, n_columns)), np.zeros((2, n, len(bodies)))
        size = min(self._prover.batch_size, _MOST_QUERIES_PER_BATCH)
        for side, oriented in enumerate((bodies, [body.mirrored() for body in bodies])):
            for first in range(0, n, size):
                rows = slice(first, first + size)
                outputs = (counts[side, rows], stands_for[side, rows], n_wrong[side, rows])
                self._examine(oriented, triples[rows], bool(side), random, *outputs)
        supports = np.count_nonzero(counts[0, :, 0], axis=0)
        # A head's wrong answers are met once for each of its triples.
        n_triples = np.bincount(self._taught.of(triples[:, 0], relation)[0])
        precisions = supports / np.maximum(1e-9, supports + (1 / n_triples) @ n_wrong[0])
        strengths = np.log2(np.add(counts, 1, out=counts), out=counts)
        shape = (2 * n, n_columns)
        return Evidence(
            strengths.reshape(*shape, -1), stands_for.reshape(shape), supports, precisions
        )

    def _examine(
        self,
        bodies: Sequence[Body],
        triples: Ids,
        is_inverse: bool,
        random: np.random.Generator,
        counts: NDArray[np.float32],
        stands_for: Floats,
        n_wrong: Floats,
    ) -> None:
        sources, relations, answers = (triples[:, ::-1] if is_inverse else triples).T
        step = Step(self._graph.relations[relations[0]], is_inverse)
        batch = Batch(self._prover, sources, Hidden(step, answers, self._hides_all))
        shape = (len(triples), len(self._graph.entities))
        proofs = {at: batch.proofs(body) for at, body in enumerate(bodies) if body.only_end is None}
        of_tails = {
            at: self._prover.of_everyone(body.conditions[0])
            for at, body in enumerate(bodies)
            if body.only_end == TAIL
        }
        shares = np.empty(shape, np.float32)
        shares[:] = sum(each / max(1, each.sum()) for each in of_tails.values())
        for each in proofs.values():
            kernels.add_shares.compiled(tuple(each), shares)

        known_rows, known = self._known[is_inverse].of(sources, relations)
        columns = np.full(shape, kernels.NO_COLUMN, np.int8)
        columns[known_rows, known] = kernels.KNOWN_ANSWER
        columns[np.arange(len(triples)), answers], stands_for[:, 0] = 0, 1
        entities = np.tile(answers[:, None], stands_for.shape[1])
        dues, listed = random.random(shape[0]), np.empty(shape[1], np.int32)
        kernels.choose_rivals.compiled(shares, dues, listed, columns, (entities, stands_for))

        counted = np.zeros((len(bodies), *stands_for.shape), np.float32)
        wrong = np.zeros((len(bodies), len(triples)))
        for at, body in enumerate(bodies):
            if at in proofs:
                kernels.gather.compiled(tuple(proofs[at]), columns, counted[at], wrong[at])
            elif at in of_tails:
                counted[at] = batch.of_one_end(body, entities)
                n_true = np.bincount(known_rows, of_tails[at][known] > 0, len(triples))
                # A source is its own rival too, and the hidden edge may have been its only one.
                is_lost = (of_tails[at][sources] > 0) & (
                    batch.of_one_end(body, sources[:, None])[:, 0] == 0
                )
                is_lost &= ~np.isin(
                    np.arange(len(triples)), known_rows[known == sources[known_rows]]
                )
                wrong[at] = np.count_nonzero(of_tails[at]) - n_true - is_lost
            else:
                counted[at] = batch.of_one_end(body, sources[:, None])
                wrong[at] = (shape[1] - np.bincount(known_rows)) * (counted[at, :, 0] > 0)
        counts[:], n_wrong[:] = counted.transpose(1, 2, 0), wrong.T
