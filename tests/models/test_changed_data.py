import pandas as pd
import pytest
from support import scores_in, write

import pylogic
from pylogic import PylogicWarning, load_task


def loans(first=1):
    rows = [(n, 100 * (n % 10), "own" if n % 3 else "rent") for n in range(first, first + 90)]
    frame = pd.DataFrame(rows, columns=["id", "debt", "home"])
    return frame.assign(late=(frame.debt > 600) | (frame.home == "rent"))


@pytest.fixture(scope="module")
def model():
    return pylogic.learn(load_task({"loan": loans()}, target="late"), n_estimators=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.drop(columns="debt"), "use loan_debt, which this data lacks"),
        (lambda x: x.assign(debt=None), "use loan_debt, which this data lacks or has empty"),
        (lambda x: x.rename(columns={"debt": "Debt"}), "Did you mean loan_Debt"),
        (lambda x: x.assign(debt="$" + x.debt.astype(str)), r"compare loan_debt .* '\$100'"),
        (lambda x: x.assign(home=x.home.str.title()), "in loan_home, and here it has only 'Own'"),
    ],
)
def test_a_changed_column_is_named(model, change, message):
    with pytest.warns(PylogicWarning, match=message):
        model.predict(load_task({"loan": change(loans())}, model=model).test)


def test_a_model_of_one_table_scores_a_file_of_any_name(model, tmp_path, cli):
    new = loans(501)
    write(tmp_path, {"march.csv": new.drop(columns="late").to_csv(index=False)})
    model.save(tmp_path / "m")
    outcome = cli("predict", tmp_path / "m", tmp_path / "march.csv")
    found = {atom: score > 0.5 for atom, score in scores_in(outcome.out).items()}
    assert found == {f"loan_late({n})": late for n, late in zip(new.id, new.late, strict=True)}
    assert outcome.err == ""


@pytest.mark.parametrize("has_labels", [True, False])
def test_train_and_test_files_are_a_split(has_labels, tmp_path):
    test = loans(501) if has_labels else loans(501).drop(columns="late")
    write(
        tmp_path, {"train.csv": loans().to_csv(index=False), "test.csv": test.to_csv(index=False)}
    )
    task = load_task(tmp_path, target="late")
    assert (task.train.atoms[0], task.test.atoms[0]) == ("train_late(1)", "train_late(501)")
    predicted = pylogic.learn(task, n_estimators=3).predict(task.test)
    assert predicted.tolist() == loans(501).late.tolist()


def test_tables_that_happen_to_be_called_train_and_test_are_no_split(tmp_path):
    files = {"train.csv": "id,late\n1,yes\n2,no\n", "test.csv": "train_id,brakes\n1,bad\n2,good\n"}
    task = load_task(write(tmp_path, files), target="late")
    assert task.test.atoms == ["train_late(1)", "train_late(2)"]
