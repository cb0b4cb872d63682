import numpy as np
import pytest
import sklearn.exceptions
from sklearn.base import is_classifier, is_regressor
from sklearn.model_selection import (
    GridSearchCV,
    cross_val_predict,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import Pipeline
from support import has_smoking_friend, planted

from pylogic import BoostedTreesClassifier, BoostedTreesRegressor, InputError


@pytest.fixture(scope="module")
def examples():
    return planted(0, has_smoking_friend)


def test_kinds():
    assert is_classifier(BoostedTreesClassifier())
    assert is_regressor(BoostedTreesRegressor())


def test_cross_val_score(examples):
    model = BoostedTreesClassifier(n_estimators=3)
    assert cross_val_score(model, examples, examples.labels, scoring="roc_auc", cv=3).tolist() == [
        1,
        1,
        1,
    ]
    assert cross_val_score(model, examples, cv=3).tolist() == [1, 1, 1]
    assert cross_val_predict(model, examples, examples.labels).tolist() == examples.labels.tolist()


def test_grid_search_in_worker_processes(examples):
    search = GridSearchCV(
        BoostedTreesClassifier(n_estimators=2, max_depth=1), {"node_size": [1, 2]}, cv=2, n_jobs=2
    )
    assert search.fit(examples, examples.labels).best_params_ == {"node_size": 2}


def test_pipeline_with_weights(examples):
    train, test = train_test_split(examples, random_state=0)
    pipeline = Pipeline([("trees", BoostedTreesClassifier(n_estimators=3))])
    assert (
        pipeline.fit(train, train.labels, trees__sample_weight=np.ones(len(train))).score(test) == 1
    )


def test_y_replaces_the_labels(examples):
    model = BoostedTreesClassifier(n_estimators=3).fit(examples, examples.labels == 0)
    assert model.score(examples) == 0
    with pytest.raises(InputError, match="160 examples"):
        model.fit(examples, [0, 1])


def test_not_fitted(examples):
    with pytest.raises(sklearn.exceptions.NotFittedError):
        BoostedTreesClassifier().predict(examples)


@pytest.mark.parametrize(
    "bad",
    [
        {"n_estimators": 0},
        {"max_depth": 2.5},
        {"learning_rate": -1},
        {"subsample": 2},
        {"engine": "fast"},
        {"algorithm": "x"},
        {"random_state": "a"},
        {"alpha": float("nan")},
    ],
    ids=str,
)
def test_bad_parameters_are_named(bad, examples):
    with pytest.raises(InputError, match=next(iter(bad))):
        BoostedTreesClassifier(**bad).fit(examples)
