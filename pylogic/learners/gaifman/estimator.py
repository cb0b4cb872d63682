"""The ready pipeline: rules, their counts, and a classifier over those."""

from __future__ import annotations

import copy
import dataclasses
import math
import os
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pylogic.data.domains import Columns, typed_columns
from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.symbols import Floats, Ids, Indices
from pylogic.diagnosis import why_nothing_was_learned
from pylogic.errors import warn
from pylogic.files import PathLike
from pylogic.formats.atoms import read_example
from pylogic.learners.boosting.losses import sigmoid
from pylogic.learners.gaifman import text
from pylogic.learners.gaifman.boosted_counts import Boosting, boost, log_odds
from pylogic.learners.gaifman.classifiers import DEEPEST, KINDS, Forest, Linear
from pylogic.learners.gaifman.embedding import Counts, Embedding
from pylogic.learners.gaifman.sources import EmbeddingParameters, check_given, some_of_each_class
from pylogic.learners.gaifman.symmetry import is_symmetric, with_mirror_images
from pylogic.learners.ilp.binary import binary_examples, stored_binary_target
from pylogic.learners.parameters import check_choice, check_number, check_whole, generator
from pylogic.learners.supervised import Classifier, training_examples
from pylogic.logic.terms import Predicate
from pylogic.models.explanation import Explanation, Reason
from pylogic.models.export import Export
from pylogic.models.model_file import State
from pylogic.models.stored_rules import checked_numbers, columns_from_json

_MOST_PER_CLASS = 20_000  # examples that the classifier is fitted on
_ROWS_PER_BATCH = 50_000
_NO_COUNTS_VARY = (
    "No rule has counts that differ between the examples. Try another source of rules, a larger"
    " radius or size, or more modes."
)


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class GaifmanClassifier(EmbeddingParameters, Classifier):
    """A Gaifman embedding and a classifier, whose probabilities are pooled over the samples.

    It takes the parameters of `GaifmanEmbedding`, and these:

    classifier: "boosting" for gradient boosting, or "logistic" for logistic regression.
    n_estimators, learning_rate, max_depth: of gradient boosting. A depth of None follows from
        the data's size.
    l2_regularization: shrinks the regression's weights, or the trees' leaves.
    symmetric: whether the order of a pair means nothing, so that both orders are learned from and
        pooled. None finds that out from the training labels.
    """

    _method = "gaifman"

    classifier: str = "boosting"
    n_estimators: int = 300
    learning_rate: float = 0.1
    max_depth: int | None = None
    l2_regularization: float = 1.0
    symmetric: bool | None = None

    def fit(self, examples: Examples, y: ArrayLike | None = None, /) -> Self:
        """Learn from the examples' own labels, or from `y`."""
        examples, _ = training_examples(binary_examples(examples, "the Gaifman pipeline"), y)
        random = generator(self.random_state)
        check_choice("symmetric", self.symmetric, (True, False, None))
        symmetric = is_symmetric(examples, self.symmetric)
        embedding = self._learn_embedding(examples, random)
        examples = with_mirror_images(examples) if symmetric else examples
        seen = examples[some_of_each_class(examples, _MOST_PER_CLASS, random)]
        counts = _as_rows(embedding.counts(seen.kb, seen._rows, self.engine))
        useful = _distinct_columns(counts)
        labels = np.repeat(seen.labels, embedding.n_samples)
        model, used = self._fitted(counts[:, useful], labels, len(seen), random).keeping_used()
        # Thinning a class moves every log-odds by the same amount, which this undoes.
        shift = log_odds(examples.labels) - log_odds(seen.labels)
        model = dataclasses.replace(model, intercept=model.intercept + shift)
        embedding = embedding.keeping(useful[used].tolist())
        self._adopt(embedding, model, symmetric, typed_columns(examples))
        if not self.rules_:
            warn(why_nothing_was_learned(examples, advice=_NO_COUNTS_VARY))
        return self

    @property
    def rule_importances_(self) -> dict[str, float]:
        """Each rule's share of the trees' gain, or of the standardised weights, largest first."""
        self._require_fitted()
        shares = self._model.importances / (self._model.importances.sum() or 1)
        return {self.rules_[at]: float(shares[at]) for at in np.argsort(-shares, kind="stable")}

    def predict_proba(self, examples: Examples) -> Floats:
        """Columns for 0 and 1: the mean of the probabilities of an example's samples."""
        examples = self._checked(examples)
        counts = self._counts(examples.kb, examples._rows)
        scores = np.empty(len(examples))
        step = max(1, _ROWS_PER_BATCH // counts.shape[1])
        for start in range(0, len(counts), step):
            scores[start : start + step] = self._pooled_scores(counts[start : start + step])
        return np.column_stack([1 - scores, scores])

    def explain(self, data: Examples, atom: str) -> Explanation:
        kb, embedding = self._checked(data).kb, self._embedding
        row, _ = read_example(atom, self._target, kb._program.symbols)
        counts = self._counts(kb, row)
        weights = self._model.contributions(counts[0]).mean(axis=0).tolist()
        facts = embedding.witnesses(kb, self._in_each_order(row), self.engine)
        reasons = [
            Reason(f"{rule}  % count {count:.5g}", weight, own)
            for rule, count, weight, own in zip(
                self.rules_, counts[0].mean(axis=0), weights, facts, strict=True
            )
            if weight
        ]
        reasons.sort(key=lambda reason: -abs(reason.weight))
        summary = f"That is sigmoid({self._model.intercept:.4f} + the weights below)"
        views = [f"{embedding.n_samples} samples"] * (embedding.n_samples > 1)
        if views := views + ["both orders of the pair"] * self.symmetric_:
            summary += f", but score, weights and counts are each a mean over {' and '.join(views)}"
        name = self._target.atom(kb._program.symbols.texts_of(row[0]), separator=", ")
        score = float(self._pooled_scores(counts)[0])
        return Explanation(name, score, tuple(reasons), f"{summary}.")

    def describe(self, limit: int | None = 10) -> str:
        self._require_fitted()
        return text.describe(self._embedding, self._model, self.symmetric_, limit)

    def save(self, path: PathLike) -> None:
        """Write a model file, which `pylogic.load_model` reads."""
        self._require_fitted()
        plain, rules = copy.copy(self), self.rules
        is_one = isinstance(rules, str | os.PathLike)
        plain.rules = os.fspath(rules) if is_one else list(map(os.fspath, rules))  # type: ignore[arg-type]
        Classifier.save(plain, path)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_given(self, "n_estimators", "learning_rate", "l2_regularization")
        check_choice("classifier", self.classifier, tuple(KINDS))
        check_whole("n_estimators", self.n_estimators)
        check_whole("max_depth", self.max_depth, 1, DEEPEST)
        check_number("learning_rate", self.learning_rate, 0, 10)
        check_number("l2_regularization", self.l2_regularization, 0)

    def _fitted(
        self, counts: Counts, labels: Indices, n_examples: int, random: np.random.Generator
    ) -> Linear | Forest:
        if not counts.shape[1]:
            return Linear(log_odds(labels), np.empty(0), np.empty(0))
        n_samples = len(labels) // n_examples
        ridge = self.l2_regularization * n_samples  # so that an example's rows count as one
        if self.classifier == "logistic":
            return Linear.fit(counts, labels, ridge)
        n_rarer = np.bincount(labels).min() / n_samples
        depth = self.max_depth or int(np.clip(math.log2(n_rarer) - 2, 3, 8))
        smallest = n_samples * int(np.clip(n_examples // 100, 1, 5))
        how = Boosting(self.n_estimators, self.learning_rate, depth, smallest, ridge)
        return boost(counts, labels, how, random)

    def _in_each_order(self, rows: Ids) -> Ids:
        return np.hstack([rows, rows[:, ::-1]]).reshape(-1, 2) if self.symmetric_ else rows

    def _counts(self, kb: KnowledgeBase, rows: Ids) -> Counts:
        """The other order of a symmetric pair gives further samples of it."""
        counts = self._embedding.counts(kb, self._in_each_order(rows), self.engine)
        return counts.reshape(len(rows), (1 + self.symmetric_) * counts.shape[1], counts.shape[2])

    def _pooled_scores(self, counts: Counts) -> Floats:
        return sigmoid(self._model.log_odds(_as_rows(counts))).reshape(len(counts), -1).mean(axis=1)

    def _adopt(
        self, embedding: Embedding, model: Linear | Forest, symmetric: bool, columns: Columns
    ) -> None:
        self.symmetric_ = symmetric
        self._embedding, self._model, self._columns = embedding, model, columns
        self._target = embedding.target
        self.classes_ = np.arange(2)
        self.rules_ = embedding.names()

    def _relations(self) -> Iterable[Predicate]:
        return self._embedding.relations()

    def _n_rules(self) -> int:
        return len(self.rules_)

    def _state(self) -> State:
        arrays = dict(vars(self._model))
        values = {
            **self._embedding.to_json(),
            "classifier": next(name for name, kind in KINDS.items() if type(self._model) is kind),
            "intercept": arrays.pop("intercept"),
            "symmetric": self.symmetric_,
            "columns": dict(self._columns),
        }
        return State(values, arrays)

    def _restore(self, state: State) -> None:
        values = state.values
        embedding = Embedding.from_json(values, stored_binary_target(values["target"]))
        (intercept,) = checked_numbers([values["intercept"]])
        model = KINDS[values["classifier"]].from_arrays(
            intercept, state.arrays, len(embedding.rules)
        )
        symmetric = bool(values["symmetric"])
        if symmetric and embedding.n_head != 2:
            raise ValueError("only a pair can be symmetric")
        self._adopt(embedding, model, symmetric, columns_from_json(values["columns"]))

    def _export(self) -> Export:
        return text.export(self._embedding, self._model, self.symmetric_, self._columns)


def _as_rows(counts: Counts) -> Counts:
    return counts.reshape(counts.shape[0] * counts.shape[1], counts.shape[2])


def _distinct_columns(counts: Counts) -> Indices:
    """Those that vary, and repeat no earlier one."""
    firsts: dict[bytes, int] = {}
    for position in np.flatnonzero(np.ptp(counts, axis=0)).tolist():
        firsts.setdefault(counts[:, position].tobytes(), position)
    return np.array(list(firsts.values()), np.intp)
