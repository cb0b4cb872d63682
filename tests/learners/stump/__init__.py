"""The best rule of one literal: the smallest whole method."""

import dataclasses

import numpy as np

from pylogic.engine import Engine
from pylogic.engine.coverage import Coverage, as_bits
from pylogic.learners.supervised import (
    Classifier,
    binary_examples,
    stored_binary_target,
    training_examples,
)
from pylogic.logic.rule_text import rule_text
from pylogic.logic.rules import relations_used
from pylogic.models.explanation import Explanation, Reason
from pylogic.models.export import Export, clause_term, how_to_ask, relation_clauses, target_clauses
from pylogic.models.model_file import State, conjunction_from_json, parts_to_json
from pylogic.search.vocabulary import TypedVariable, Vocabulary, candidates


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class Stump(Classifier):
    _method = "stump"
    random_state: int = 0

    def fit(self, examples, y=None, /):
        examples, _ = training_examples(examples, y)
        target, engine = examples.signature, Engine(examples.kb)
        given = tuple(map(TypedVariable, target.types))
        bodies = [each.literals for each in candidates(Vocabulary(examples, engine), given, 1)]
        coverage, positives = Coverage(engine, examples.rows), as_bits(examples.labels == 1)
        covered = coverage.covered(bodies, coverage.everyone)
        best = bodies[np.argmin([(each ^ positives).bit_count() for each in covered])]
        self._restore(State({"target": target.to_json(), "body": parts_to_json([best])}))
        return self

    def predict_proba(self, examples):
        holds = self._coverage(examples, "auto").holds(self._body, np.arange(len(examples)))
        return np.column_stack([~holds, holds]).astype(float)

    def explain(self, data, atom):
        facts = self._about(data, atom, "auto")[0].witnesses(self._body, 0)
        reasons = (Reason(self.describe(), 1.0, facts),) if facts else ()
        return Explanation(atom, float(bool(facts)), reasons)

    def describe(self, limit=10):
        return rule_text(self._rules()[0])

    def _rules(self):
        return [self._target.rule(self._body)]

    def _state(self):
        return State({"target": self._target.to_json(), "body": parts_to_json([self._body])})

    def _restore(self, state):
        self._target, self._columns = stored_binary_target(state.values["target"]), {}
        self._body = conjunction_from_json(state.values["body"], len(self._target.types))
        self.classes_ = np.arange(2)

    def _export(self):
        clauses = [
            f"learned_clause(1.0, {clause_term(self._rules()[0])}).\n",
            *target_clauses(self._target, self._columns),
            *relation_clauses(relations_used(self._rules())),
        ]
        runtime = ("clauses", "examples", "witnesses", "bodies", "relations")
        return Export(how_to_ask(self._target), clauses, runtime)


LEARNERS = (Stump,)


def learner_for(data):
    binary_examples(data, "a stump")
    return Stump
