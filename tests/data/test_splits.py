import numpy as np
import pytest
from support import has_smoking_friend, planted, write

import pylogic
from pylogic import BoostedTreesClassifier, InputError, load_task


def part(folder, facts, pos, neg=None):
    name = folder.rpartition("/")[2]
    files = {f"{folder}/{name}_facts.txt": facts, f"{folder}/{name}_pos.txt": pos}
    return files if neg is None else {**files, f"{folder}/{name}_neg.txt": neg}


def test_given_folds_count_from_one_in_numeric_order(tmp_path):
    for number in (1, 2, 10):
        write(
            tmp_path,
            part(f"fold{number}/train", "p(a).", "t(a).", "t(b).")
            | part(f"fold{number}/test", "p(a).", f"t(x{number})."),
        )
    assert [load_task(tmp_path, fold=fold).test.atoms for fold in (None, 2, 3)] == [
        ["t(x1)"],
        ["t(x2)"],
        ["t(x10)"],
    ]
    assert len(list(load_task(tmp_path).folds())) == 3
    with pytest.raises(InputError, match="folds 1 to 3"):
        load_task(tmp_path, fold=4)


def test_made_folds_are_stratified_and_keep_copies_together(tmp_path):
    positives = "".join(f"t(p{i}).\n" for i in range(10))
    write(
        tmp_path, part("train", "p(p0).", positives * 2, "".join(f"t(n{i}).\n" for i in range(40)))
    )
    folds = list(load_task(tmp_path).folds())
    assert [(len(test), test.labels.sum()) for _, test in folds] == [(12, 4)] * 5
    assert all(set(train.atoms).isdisjoint(test.atoms) for train, test in folds)
    assert len({atom for _, test in folds for atom in test.atoms}) == 50
    assert load_task(tmp_path, fold=2).test.atoms == folds[1][1].atoms


def test_closed_world_negatives_are_on_one_side_only(tmp_path):
    facts = "".join(f"p(x{i}).\n" for i in range(10))
    write(tmp_path, part("train", facts, "t(x0,x1). t(x1,x2).") | part("test", facts, "t(x2,x3)."))
    task = load_task(tmp_path)
    everything = task.train.atoms + task.test.atoms
    assert sorted(everything) == [f"t(x{i},x{j})" for i in range(10) for j in range(10)]
    assert (task.train.labels.sum(), task.test.labels.sum()) == (2, 1)


def test_a_large_closed_world_is_sampled(tmp_path):
    write(tmp_path, part("train", "".join(f"p(x{i}).\n" for i in range(3000)), "t(x0,x1,x2)."))
    examples = load_task(tmp_path).train
    assert 49_000 < len(set(examples.atoms)) == len(examples) <= 50_001


def test_fit_closes_the_world_too():
    examples = planted(0, has_smoking_friend)
    assert (
        BoostedTreesClassifier(n_estimators=3).fit(examples[examples.labels == 1]).score(examples)
        == 1
    )


def test_slices_share_the_knowledge_base(university):
    examples = university.train
    assert examples[2:4].atoms == examples[[2, 3]].atoms == examples.atoms[2:4]
    assert examples[0].kb is examples.kb


def test_cross_validate_gives_means_and_folds(university):
    learner = BoostedTreesClassifier(n_estimators=2)
    scores = pylogic.cross_validate(learner, university, n_folds=3)
    assert scores["roc_auc"] == pytest.approx(
        np.mean([fold["roc_auc"] for fold in scores["folds"]])
    )
    assert sum(fold["n"] for fold in scores["folds"]) == len(university.train)
    assert not hasattr(learner, "classes_")


def test_an_argument_that_only_the_examples_mention(tmp_path):
    facts = "".join(f"person(p{i}). {'tall' if i % 2 else 'short'}(p{i}).\n" for i in range(40))
    plays = [f"plays(p{i},{'netball' if i % 2 else 'chess'}).\n" for i in range(40)]
    write(
        tmp_path, part("train", facts, "".join(plays[4:])) | part("test", facts, "".join(plays[:4]))
    )
    task = load_task(tmp_path)
    assert set(task.train.atoms).isdisjoint(task.test.atoms)
    assert pylogic.learn(task, n_estimators=5).score(task.test) == 1
