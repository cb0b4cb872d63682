"""relOCC as an estimator, for a target of which only positives are known."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pylogic.base.arrays import Floats
from pylogic.base.errors import warn
from pylogic.base.files import PathLike
from pylogic.base.parameters import check_given, check_number, check_whole, generator
from pylogic.data.examples import Examples, typed_columns
from pylogic.data.target import Kind
from pylogic.engine import Engine
from pylogic.engine.coverage import Coverage
from pylogic.formats.atoms import read_example
from pylogic.learners.gaifman import relocc
from pylogic.learners.supervised import Classifier, binary_examples, training_examples
from pylogic.logic.rule_text import rule_text
from pylogic.logic.rules import Rule
from pylogic.logic.terms import Predicate
from pylogic.models.ensemble import Ensemble, describe_trees, export_trees
from pylogic.models.explanation import Explanation
from pylogic.models.export import Export
from pylogic.models.model_file import State
from pylogic.models.stored_rules import checked_numbers
from pylogic.search.findings import why_nothing_was_learned
from pylogic.search.vocabulary import Vocabulary, without_faulty_rules

_DEEPEST = 10
_MEANING = "The score is 1 less the mean distance from the positives that were learned from."


@dataclasses.dataclass(kw_only=True, eq=False, repr=False)
class RelOCC(Classifier):
    """Relational one-class classification: how near an example lies to the known positives.

    Examples labelled 0 count as unlabelled. If there are none, the other tuples of the target's
    types take their place.

    n_estimators: how many trees.
    max_depth, min_samples_leaf: the limits of a tree. Depth counts tests on a path.
    node_size: the most literals in one test.
    decay: λ. Examples that part at depth d of a tree are exp(-λd) apart in it.
    engine: "auto", "prolog" or "compiled". All learn the same model.
    random_state: the seed.
    """

    _method = "gaifman"

    n_estimators: int = 5
    max_depth: int = 3
    min_samples_leaf: int = 1
    node_size: int = 2
    decay: float = 0.5
    engine: str = "auto"
    random_state: Any = 0

    def fit(self, examples: Examples, y: ArrayLike | None = None, /) -> Self:
        """Learn from the examples' own labels, or from `y`."""
        examples, _ = training_examples(binary_examples(examples, "relOCC"), y)
        shape = self._shape()

        def learn(faulty: set[Predicate]) -> relocc.Density:
            vocabulary = Vocabulary(examples, Engine(examples.kb, self.engine), without=faulty)
            finder = relocc.split_finder(vocabulary, self.node_size)
            random = generator(self.random_state)
            return relocc.learn_density(finder, examples.labels == 1, shape, random)

        trees, alpha, beta, losses = without_faulty_rules(learn)
        # The score is a plain sum of the leaves' values, as in a regression.
        summed = dataclasses.replace(examples.signature, kind=Kind.REGRESSION)
        ensemble = Ensemble(summed, [], (1.0,), trees, typed_columns(examples))
        self._adopt(ensemble, shape.decay, alpha, beta, losses)
        if not self.rules_:
            warn(why_nothing_was_learned(examples, shape.min_samples_leaf))
        return self

    def score_samples(self, examples: Examples) -> Floats:
        """From 0 to 1, and higher the nearer: 1 less the outlier score."""
        coverage = self._coverage(examples)
        return self.ensemble.totals(coverage)[:, 0].clip(0, 1)

    def predict_proba(self, examples: Examples) -> Floats:
        """The outlier score and `score_samples`. They rank examples, and are not calibrated."""
        nearness = self.score_samples(examples)
        return np.column_stack([1 - nearness, nearness])

    def distances(self, examples: Examples, others: Examples | None = None) -> Floats:
        """The learned distance from each example to each of the others, or of themselves."""
        first = self._coverage(examples)
        second = first if others is None else self._coverage(others)
        total = np.zeros((len(first.rows), len(second.rows)))
        for tree, beta in zip(self.ensemble.trees, self.beta_, strict=True):
            pairs = np.ix_(relocc.leaves_of(tree, first), relocc.leaves_of(tree, second))
            total += beta * relocc.leaf_distances(tree, self._decay)[pairs]
        return total

    def explain(self, data: Examples, atom: str) -> Explanation:
        kb = self._checked(data).kb
        row, _ = read_example(atom, self._target, kb.program.symbols)
        return self.ensemble.explain(Coverage(Engine(kb, self.engine), row), None)

    def describe(self, limit: int | None = 10) -> str:
        self._require_fitted()
        headline, _, rest = describe_trees(self.ensemble, limit).partition("\n")
        atom, _, trees = headline.rpartition(": ")
        return "\n".join([f"{atom}: {trees.replace('boosted', 'relOCC')}", _MEANING, rest])

    def plot(self, path: PathLike, limit: int = 1) -> None:
        """Draw the first `limit` trees, as .png, .svg, .pdf, or Graphviz .dot."""
        from pylogic.models.tree_plot import plot_trees

        self._require_fitted()
        check_whole("limit", limit)
        plot_trees(self.ensemble.trees[:limit], self.ensemble.target, [], path)

    def _shape(self) -> relocc.Shape:
        check_given(self, "n_estimators", "max_depth", "min_samples_leaf", "node_size", "decay")
        for name in ("n_estimators", "min_samples_leaf", "node_size"):
            check_whole(name, getattr(self, name))
        check_whole("max_depth", self.max_depth, 1, _DEEPEST)
        if self.decay != 0:
            check_number("decay", self.decay, 0, 100)
        return relocc.Shape(self.n_estimators, self.max_depth, self.min_samples_leaf, self.decay)

    def _coverage(self, examples: Examples) -> Coverage:
        examples = self._checked(examples)
        return Coverage(Engine(examples.kb, self.engine), examples.rows)

    def _adopt(
        self, ensemble: Ensemble, decay: float, alpha: Floats, beta: Floats, losses: Iterable[float]
    ) -> None:
        self.ensemble, self._decay, self._columns = ensemble, decay, ensemble.columns
        self._target = dataclasses.replace(ensemble.target, kind=Kind.BINARY)
        self.classes_ = np.arange(2)
        self.alpha_, self.beta_, self.loss_curve_ = alpha, beta, list(losses)
        self.rules_ = list(map(rule_text, self._rules()))

    def _rules(self) -> list[Rule]:
        bodies = relocc.rules_of(self.ensemble.trees, len(self._target.types))
        return list(map(self._target.rule, dict.fromkeys(bodies)))

    def _state(self) -> State:
        own = {"decay": self._decay, "beta": self.beta_, "losses": self.loss_curve_}
        return State({**self.ensemble.to_json(), **own}, {"alpha": self.alpha_})

    def _restore(self, state: State) -> None:
        ensemble = Ensemble.from_json(state.values)
        if ensemble.target.kind is not Kind.REGRESSION:
            raise ValueError("the trees' values are not summed")
        (decay,) = checked_numbers([state.values["decay"]])
        alpha = np.array(checked_numbers(state.arrays["alpha"]))
        beta = np.array(checked_numbers(state.values["beta"], len(ensemble.trees)))
        self._adopt(ensemble, decay, alpha, beta, checked_numbers(state.values["losses"]))

    def _export(self) -> Export:
        export = export_trees(self.ensemble)
        return export._replace(description=f"{export.description}\n\n{_MEANING}")
