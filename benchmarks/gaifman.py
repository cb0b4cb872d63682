"""Gaifman embeddings on drug_interactions, learned on its training part and scored on its test
part: the default pipeline, Table 1 of Dhami et al., the effect of r, k and w, and scaling."""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn import ensemble, metrics
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import pylogic
from benchmarks._tools import PYLOGIC, data, print_table, run
from pylogic import Examples, GaifmanClassifier, GaifmanEmbedding, KnowledgeBase, Task
from pylogic.data.examples import argument_texts

Rows = Iterator[Sequence[object]]

TASK = "tasks/drug_interactions"
CLASSIFIERS = {
    "linear SVM": LinearSVC(),
    "random forest, 100": ensemble.RandomForestClassifier(100),
    "AdaBoost, 300": ensemble.AdaBoostClassifier(n_estimators=300),
    "network, 1000": MLPClassifier((1000,), early_stopping=True, n_iter_no_change=5),
    "network, 5000": MLPClassifier((5000,), early_stopping=True, n_iter_no_change=5),
    "logistic regression": LogisticRegression(max_iter=1000),
    "gradient boosting, 300": ensemble.GradientBoostingClassifier(n_estimators=300),
}
# Accuracy, recall, F1, AUC-ROC and AUC-PR, for each of the classifiers above.
PUBLISHED = {
    "walks": """.653 .436 .543 .641 .580   .658 .404 .528 .645 .589   .664 .505 .587 .656 .588
                .676 .481 .584 .666 .604   .675 .482 .583 .665 .602   .657 .469 .564 .647 .581
                .669 .530 .602 .662 .593""",
    "ilp": """.682 .425 .558 .668 .617   .704 .541 .634 .696 .631   .732 .594 .677 .725 .659
              .807 .669 .766 .800 .757   .812 .697 .778 .806 .757   .696 .467 .592 .684 .710
              .774 .674 .729 .767 .765""",
    "relocc": """.846 .951 .854 .852 .760   .845 .813 .829 .843 .788   .882 .974 .886 .887 .804
                 .894 .983 .897 .898 .819   .892 .982 .896 .897 .817   .860 .939 .864 .864 .797
                 .897 .991 .901 .902 .853""",
}
NEIGHBOURHOODS = [
    (None, None, 1),
    (1, None, 1),
    (1, 5, 5),
    (1, 10, 1),
    (1, 10, 5),
    (1, 20, 5),
    (2, 10, 5),
    (2, 50, 5),
]


def short(figure: float) -> str:
    return f"{figure:.3f}".removeprefix("0")


def pipeline_rows(task: Task) -> Rows:
    """A test pair is new if its mirror image is not among the training examples."""
    seen = {tuple(pair) for pair in argument_texts(task.train)}
    new = task.test[np.array([(b, a) not in seen for a, b in argument_texts(task.test)])]
    print(f"{len(new)} of the {len(task.test):,} test pairs are new.\n")
    for settings in ([], ["symmetric=false"], ["rules=relocc"], ["classifier=logistic"]):
        options = ["--method", "gaifman", *(f"--set={each}" for each in settings)]
        before = sum(os.times()[2:4])
        with tempfile.TemporaryDirectory() as scratch:
            process = run(*PYLOGIC, "learn", data(TASK), *options, "-o", f"{scratch}/model")
            model = pylogic.load_model(f"{scratch}/model")
        seconds = sum(os.times()[2:4]) - before
        scores = model.evaluate(task.test), model.evaluate(new)
        yield (
            " ".join(settings) or "defaults",
            *(short(each[key]) for each in scores for key in ("average_precision", "accuracy")),
            *(f"{each:.1f} s" for each in (process.seconds, seconds)),
            f"{process.megabytes:.0f} MB",
        )


def published_rows(task: Task) -> Rows:
    truth = task.test.labels
    for source, published in PUBLISHED.items():
        embedding = GaifmanEmbedding(rules=source).fit(task.train)
        train, test = (
            np.log1p(embedding.transform(side), dtype=np.float32)
            for side in (task.train, task.test)
        )
        scaler = StandardScaler().fit(train)
        train, test = scaler.transform(train), scaler.transform(test)
        table = np.reshape(published.split(), (-1, 5))
        for (name, model), theirs in zip(CLASSIFIERS.items(), table, strict=True):
            labels = model.set_params(random_state=0).fit(train, task.train.labels).predict(test)
            is_svm = isinstance(model, LinearSVC)
            scores = model.decision_function(test) if is_svm else model.predict_proba(test)[:, 1]
            ours = [
                metrics.accuracy_score(truth, labels),
                metrics.recall_score(truth, labels),
                metrics.f1_score(truth, labels),
                metrics.balanced_accuracy_score(truth, labels),
                metrics.average_precision_score(truth, scores),
            ]
            yield (
                f"{source} ({len(embedding.rules_)})",
                name,
                *(f"{short(a)} ({b})" for a, b in zip(ours, theirs, strict=True)),
                short(metrics.roc_auc_score(truth, scores)),
            )


def neighbourhood_rows(task: Task, rules: list[str]) -> Rows:
    for radius, size, n_samples in NEIGHBOURHOODS:
        start = time.process_time()
        model = GaifmanClassifier(
            rules=rules, radius=radius, size=size, n_samples=n_samples, symmetric=False
        )
        model.fit(task.train)
        seconds = time.process_time() - start
        scores = model.evaluate(task.test)
        figures = (short(scores[key]) for key in ("roc_auc", "average_precision", "accuracy"))
        yield radius or "any", size or "all", n_samples, *figures, f"{seconds:.1f} s"


def copies(examples: Examples, n_copies: int) -> Examples:
    """Facts and examples several times over, each copy with constants of its own."""

    def renamed(rows: list[list[str]]) -> list[list[str]]:
        return [[f"{text} {n}" for text in row] for n in range(n_copies) for row in rows]

    program = examples.kb.program
    facts = {
        predicate.name: renamed(list(map(program.symbols.texts_of, table)))
        for predicate, table in program.tables.items()
    }
    return Examples.from_tuples(
        KnowledgeBase.from_tuples({name: map(tuple, rows) for name, rows in facts.items()}),
        examples.target,
        map(tuple, renamed(argument_texts(examples))),
        np.tile(examples.labels, n_copies),
        modes=examples.modes,
    )


def scaling_rows(task: Task, rules: list[str]) -> Rows:
    kinds: dict[str, dict[str, Any]] = {"whole": {}, "r 1, k 10, w 5": {"radius": 1, "size": 10}}
    for name, parameters in kinds.items():
        embedding = GaifmanEmbedding(rules=rules, **parameters).fit(task.train)
        times = []
        for n_copies in (1, 10):
            examples, start = copies(task.train, n_copies), time.process_time()
            embedding.transform(examples)
            times.append(time.process_time() - start)
        yield name, *(f"{each:.2f} s" for each in times), f"{times[1] / times[0]:.1f}"


def main() -> None:
    task = pylogic.load_task(data(TASK))
    rows = list(pipeline_rows(task))
    print_table(
        ("pipeline", "AP", "accuracy", "AP, new", "accuracy, new", "wall", "CPU", "memory"), rows
    )
    figures = ("accuracy", "recall", "F1", "balanced accuracy (AUC-ROC)", "AP (AUC-PR)", "ROC AUC")
    print_table(("rules", "classifier", *figures), published_rows(task))
    rules = GaifmanEmbedding().fit(task.train).rules_
    print_table(
        ("r", "k", "w", "ROC AUC", "AP", "accuracy", "CPU"), neighbourhood_rows(task, rules)
    )
    sizes = (f"CPU, {n * len(task.train):,} examples" for n in (1, 10))
    print_table(("neighbourhoods", *sizes, "ratio"), scaling_rows(task, rules))
