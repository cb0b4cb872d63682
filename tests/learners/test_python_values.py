"""Labels, routing and estimator checks, for every learner that scikit-learn can drive."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import pylogic
from pylogic import Examples, InputError, KnowledgeBase

PEOPLE = [f"p{number}" for number in range(36)]
KB = KnowledgeBase.from_tuples({"smokes": PEOPLE[::2], "tall": PEOPLE[::3], "person": PEOPLE})
CLASSIFIERS = [
    pylogic.BoostedTreesClassifier(n_estimators=2),
    pylogic.ILPClassifier(),
    pylogic.GaifmanClassifier(classifier="logistic", rules="walks"),
]
every_classifier = pytest.mark.parametrize("learner", CLASSIFIERS, ids=lambda x: type(x).__name__)


@every_classifier
@pytest.mark.parametrize(
    "pair",
    [(1, -1), ("yes", "no"), (True, False), (1.0, 0.0), (7, 3), ("well", "ill"), (2.5, 0.5)],
    ids=str,
)
def test_labels_of_any_two_values_come_back(learner, pair, tmp_path):
    y = np.array(pair * 18)
    for examples in (Examples.from_tuples(KB, "risk", PEOPLE, each) for each in (y, [1, 0] * 18)):
        model = clone(learner).fit(examples, pd.Series(y))
        model.save(tmp_path / "m")
        for each in (model, pylogic.load_model(tmp_path / "m")):
            assert each.classes_.tolist() == sorted(pair)
            assert each.predict(examples).dtype.kind == y.dtype.kind
            assert each.predict(examples).tolist() == y.tolist()
            assert each.score(examples, y) == each.score(examples) == 1
            assert each.evaluate(examples)["accuracy"] == 1


@pytest.mark.parametrize("pair", [(1, -1), ("no", "yes"), ("ill", "well")], ids=str)
def test_scikit_learns_measures_see_those_labels(pair):
    y, learner = np.array(pair * 18), CLASSIFIERS[0]
    examples = Examples.from_tuples(KB, "risk", PEOPLE, y)
    for scoring in ("accuracy", "roc_auc", "f1_macro"):
        assert cross_val_score(learner, examples, y, cv=2, scoring=scoring).tolist() == [1, 1]
    found = cross_val_predict(learner, examples, y, cv=2, method="predict_proba")
    assert np.unique(y)[found.argmax(axis=1)].tolist() == y.tolist()


def test_y_may_have_more_classes_than_the_examples():
    examples = Examples.from_tuples(KB, "risk", PEOPLE)
    y = [float(n % 2 + 2 * (n % 3 > 0)) for n in range(36)]
    model = pylogic.BoostedTreesClassifier(n_estimators=5).fit(examples, y)
    assert model.predict(examples).tolist() == y
    assert model.score(examples, y) == 1


@pytest.mark.parametrize(
    ("pair", "message"),
    [((1, None), "18 values of y are missing"), (("Yes", "no"), "spell the two")],
)
def test_doubtful_labels_are_refused(pair, message):
    with pytest.raises(InputError, match=message):
        clone(CLASSIFIERS[0]).fit(Examples.from_tuples(KB, "risk", PEOPLE), pair * 18)


@every_classifier
def test_a_pipeline_works_with_routing_on(learner):
    examples = Examples.from_tuples(KB, "risk", PEOPLE, y := [1, 0] * 18)
    with sklearn.config_context(enable_metadata_routing=True):
        assert make_pipeline(clone(learner)).fit(examples, y).score(examples, y) == 1
        embedded = make_pipeline(pylogic.GaifmanEmbedding(rules="walks"), LogisticRegression())
        assert embedded.fit(examples, y).score(examples, y) == 1


def test_weights_are_routed_where_they_are_asked_for():
    """Most labels say that smokers are well, but only the others have any weight."""
    is_weighed = np.arange(36) % 12 < 4
    y = (np.arange(36) % 2 == 0) == is_weighed
    examples, given = (
        Examples.from_tuples(KB, "risk", PEOPLE, y),
        {"sample_weight": is_weighed * 1.0},
    )
    with sklearn.config_context(enable_metadata_routing=True):
        learner = clone(CLASSIFIERS[0])
        with pytest.raises(ValueError, match="set_fit_request"):
            make_pipeline(learner).fit(examples, y, **given)
        for in_fit, expected in ((True, 1), (False, 0)):
            learner.set_fit_request(sample_weight=in_fit).set_score_request(sample_weight=True)
            learner.set_params(max_depth=1, node_size=1)
            everyone = [(np.arange(36), np.arange(36))]
            found = cross_validate(learner, examples, y, cv=everyone, params=given)
            assert found["test_score"].tolist() == [expected]
        with pytest.raises(InputError, match="takes no sample_weight"):
            pylogic.ILPClassifier().set_fit_request(sample_weight=True)


@pytest.mark.parametrize(
    "name",
    "BoostedTreesClassifier BoostedTreesRegressor ILPClassifier GaifmanClassifier GaifmanEmbedding"
    " RelOCC EventRuleLearner NeuralLP NeuralTheoremProver".split(),
)
@pytest.mark.parametrize(
    "check",
    "estimator_cloneable estimator_repr estimator_tags_renamed valid_tag_types set_params"
    " no_attributes_set_in_init get_params_invariance parameters_default_constructible"
    " do_not_raise_errors_in_init_or_set_params mixin_order".split(),
)
def test_scikit_learns_checks_that_need_no_matrix(name, check):
    """Each raises an AssertionError of its own."""
    getattr(estimator_checks, f"check_{check}")(name, getattr(pylogic, name)())
