"""The vectors that are trained, with the paper's prover and ComplEx, which share them, in torch.

The paper's prover, which keeps every proof, defines the score. Training and prediction use
`search`, which is tested against it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import Parameter

from pylogic.base.errors import InputError
from pylogic.learners.ntp.kernels import Longs
from pylogic.learners.ntp.program import Atom, CodedProgram, RuleGroup
from pylogic.learners.ntp.seeding import Start

# A cell's score and indexes, in each of the few tensors that one unification keeps alive.
_BYTES_FOR_A_CELL = 48

_SPREAD = 0.4  # the length of a new vector
_LEAST_DOUBT = 0.3
_COMPLEX_SCALE = 3.0
_N3_WEIGHT = 0.03


class ProofState(NamedTuple):
    """Many partial proofs of one shape. The tensors broadcast to goals by proofs."""

    scores: Tensor
    bindings: dict[int, Tensor | int]  # a variable's symbols, or the variable that it stands for

    def resolved(self, variable: int) -> Tensor | int:
        """Substitute: the variable's symbols, or else the free variable that it stands for."""
        value: Tensor | int = variable
        while isinstance(value, int) and value in self.bindings:
            value = self.bindings[value]
        return value


class _OverBudget(Exception):
    pass


def distance(one: Tensor, other: Tensor) -> Tensor:
    """Between vectors along the last axis. Its gradient is 0, not infinite, where they meet."""
    return torch.linalg.vector_norm(one - other, dim=-1)


def similarities(vectors: Tensor) -> Tensor:
    return torch.exp(-torch.cdist(vectors, vectors, compute_mode="donot_use_mm_for_euclid_dist"))


@dataclass
class BatchedProver:
    """`predicates` and `constants` are square matrices of similarities."""

    program: CodedProgram
    predicates: Tensor
    constants: Tensor
    k_max: int | None = None
    megabytes: float = 1024
    _hidden: tuple[int, Tensor] | None = None
    _names: Iterator[int] = field(default_factory=itertools.count)

    def scores(self, goals: Tensor, depth: int, hidden: Tensor | None = None) -> Tensor:
        """Each goal's best proof. `hidden` has, for each goal, a fact that it may not use."""
        return torch.cat([scores for _, scores in self.in_parts(goals, depth, hidden)])

    def in_parts(
        self, goals: Tensor, depth: int, hidden: Tensor | None = None
    ) -> Iterator[tuple[slice, Tensor]]:
        """As many goals at a time as the memory budget allows."""
        start, step = 0, len(goals)
        while start < len(goals):
            part = slice(start, start + step)
            self._hidden = None if hidden is None else (goals.shape[1], hidden[part])
            try:
                scores = self._aggregated(goals[part], depth)
            except _OverBudget:
                if step == 1:
                    raise InputError(
                        f"all the proofs of one goal need more than max_memory={self.megabytes:g}"
                        " megabytes. Raise it, set k_max, or use proofs='best'."
                    ) from None
                step = (step + 1) // 2
            else:
                yield part, scores
                start += step

    def _aggregated(self, goals: Tensor, depth: int) -> Tensor:
        atom = tuple(next(self._names) for _ in range(goals.shape[1]))
        start = ProofState(
            self.predicates.new_ones(len(goals), 1),
            dict(zip(atom, goals.long().split(1, dim=1), strict=True)),
        )
        best = [state.scores.max(dim=1).values for state in self._or(atom, start, depth)]
        return torch.stack([*best, self.predicates.new_zeros(len(goals))]).max(dim=0).values

    def _or(self, goal: Atom, state: ProofState, depth: int) -> Iterator[ProofState]:
        """Unify the goal with every fact and every rule's head, and prove the rules' bodies."""
        if depth < 1:
            return
        if len(facts := self.program.table(len(goal) - 1)):
            yield self._with_facts(goal, state, torch.as_tensor(facts))
        for group in self.program.groups_for(len(goal) - 1, depth):
            yield from self._with_rules(goal, state, group, depth)

    def _and(self, body: Sequence[Atom], state: ProofState, depth: int) -> Iterator[ProofState]:
        if not body:
            yield state
            return
        for proved in self._or(body[0], state, depth - 1):
            yield from self._and(body[1:], self._pruned(proved) if body[1:] else proved, depth)

    def _with_facts(self, goal: Atom, state: ProofState, facts: Tensor) -> ProofState:
        fact = tuple(next(self._names) for _ in goal)
        state = self._unify(goal, fact, self._crossed(state, fact, facts))
        if self._hidden and self._hidden[0] == len(goal):
            is_own = (
                torch.arange(len(facts), device=state.scores.device) == self._hidden[1][:, None]
            )
            state = state._replace(scores=state.scores.masked_fill(is_own[:, None], 0))
        return self._flat(state)

    def _with_rules(
        self, goal: Atom, state: ProofState, group: RuleGroup, depth: int
    ) -> Iterator[ProofState]:
        names = {variable: next(self._names) for variable in sorted({*sum(group.atoms, ())})}
        head, *body = (tuple(names[variable] for variable in atom) for atom in group.atoms)
        state = self._crossed(state, list(names.values()), torch.as_tensor(group.symbols))
        return self._and(body, self._flat(self._unify(goal, head, state)), depth)

    def _unify(self, left: Atom, right: Atom, state: ProofState) -> ProofState:
        scores, bindings = state.scores, dict(state.bindings)
        for position, variables in enumerate(zip(left, right, strict=True)):
            one, other = map(ProofState(scores, bindings).resolved, variables)
            if isinstance(other, int):
                if not (isinstance(one, int) and one == other):
                    bindings[other] = one
            elif isinstance(one, int):
                bindings[one] = other
            else:
                kernel = self.constants if position else self.predicates
                scores = torch.minimum(scores, kernel[one, other])
        return ProofState(scores, bindings)

    def _crossed(self, state: ProofState, variables: Sequence[int], rows: Tensor) -> ProofState:
        """Every proof with every row, on a third axis. The row's symbols are bound to variables."""
        if state.scores.numel() * len(rows) * _BYTES_FOR_A_CELL > self.megabytes * 2**20:
            raise _OverBudget
        bindings = {
            name: value if isinstance(value, int) else value[..., None]
            for name, value in state.bindings.items()
        }
        columns = rows.to(state.scores.device).long().T
        bindings.update(zip(variables, columns[:, None, None], strict=False))
        return ProofState(state.scores[..., None].expand(-1, -1, len(rows)), bindings)

    @staticmethod
    def _flat(state: ProofState) -> ProofState:
        def flat(value: Tensor) -> Tensor:
            if value.shape[1:] == (1, 1):
                return value[:, 0]
            return value.expand(-1, *state.scores.shape[1:]).flatten(1)

        bindings = {
            name: value if isinstance(value, int) else flat(value)
            for name, value in state.bindings.items()
        }
        return ProofState(flat(state.scores), bindings)

    def _pruned(self, state: ProofState) -> ProofState:
        """K-max: go on from each goal's best few states only."""
        if self.k_max is None or self.k_max >= state.scores.shape[1]:
            return state
        scores, chosen = state.scores.topk(self.k_max, dim=1)
        bindings = {
            name: value
            if isinstance(value, int)
            else value.expand_as(state.scores).gather(1, chosen)
            for name, value in state.bindings.items()
        }
        return ProofState(scores, bindings)


class SymbolVectors(torch.nn.Module):
    """A slot is held as an offset from the relation that it starts at, so it follows that one."""

    anchors: Tensor
    is_anchored: Tensor

    def __init__(self, n_constants: int, n_relations: int, start: Start, n_dimensions: int) -> None:
        super().__init__()
        self.n_constants = n_constants
        unit = n_dimensions**-0.5
        self.symbols = Parameter(
            torch.randn(n_constants + n_relations, n_dimensions) * unit * _SPREAD
        )
        anchors = torch.as_tensor(start.anchors).long()
        lengths = torch.where(
            anchors < 0, _SPREAD, _LEAST_DOUBT + torch.tensor(start.doubts).float()
        )
        self.offsets = Parameter(torch.randn(len(anchors), n_dimensions) * unit * lengths[:, None])
        # ComplEx wants longer vectors than the prover does.
        self.log_scale = Parameter(torch.tensor(math.log(_COMPLEX_SCALE)))
        self.register_buffer("anchors", n_constants + anchors.clamp(min=0))
        self.register_buffer("is_anchored", (anchors >= 0)[:, None])

    def vectors(self) -> Tensor:
        """The constants, then the relations, then the slots."""
        slots = self.symbols.index_select(0, self.anchors) * self.is_anchored + self.offsets
        return torch.cat([self.symbols, slots])

    def complex_logits(self, goals: Tensor) -> Tensor:
        relation, subject, object_ = self._parts(goals)
        return (self._partners(relation, subject, object_, 2) * object_).sum(1)

    def complex_ranking_loss(self, goals: Tensor, column: int, rivals: Tensor | None) -> Tensor:
        """Each goal's argument in `column` against the constants `rivals`, or against all."""
        relation, subject, object_ = parts = self._parts(goals)
        partners = self._partners(relation, subject, object_, column)
        own = (partners * parts[column]).sum(1)
        if rivals is None:
            logits = partners * self.log_scale.exp() @ self.symbols[: self.n_constants].T
        else:
            logits = partners * self.log_scale.exp() @ self.symbols.index_select(0, rivals).T
            logits = torch.cat([own[:, None], logits], 1)
        sizes = torch.cat(parts, 1).abs()
        return (logits.logsumexp(1) - own + _N3_WEIGHT * (sizes * sizes * sizes).sum(1)).mean()

    def _parts(self, goals: Tensor) -> tuple[Tensor, ...]:
        rows = goals + goals.new_tensor([self.n_constants, 0, 0])
        found = self.symbols.index_select(0, rows.T.flatten()) * self.log_scale.exp()
        return found.split(len(goals))

    @staticmethod
    def _partners(relation: Tensor, subject: Tensor, object_: Tensor, column: int) -> Tensor:
        """Vectors whose dot product with the argument in `column` is Re Σ r·s·conj(o)."""
        (real, imaginary), (other_real, other_imaginary) = (
            each.chunk(2, 1) for each in (relation, subject if column == 2 else object_)
        )
        imaginary = imaginary if column == 2 else -imaginary
        return torch.cat(
            [
                other_real * real - other_imaginary * imaginary,
                other_real * imaginary + other_imaginary * real,
            ],
            1,
        )


def deciding_costs(vectors: Tensor, pairs: Longs) -> Tensor:
    """The distance of each pair that the search found, now with a gradient."""
    distinct, places = torch.as_tensor(pairs, device=vectors.device).unique(return_inverse=True)
    one, other = (vectors.index_select(0, each) for each in (distinct >> 32, distinct & 0xFFFFFFFF))
    return distance(one, other).index_select(0, places.flatten()).view(pairs.shape)
