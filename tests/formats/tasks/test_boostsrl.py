import pytest
from support import assert_export_agrees, facts_of, write

import pylogic
from pylogic import BoostedTreesClassifier, InputError, PylogicWarning

FACTS = "f(a,b). f(c,d). f(b,e). g(b,x). g(d,y).\n"


def task_with(folder, background, facts=FACTS, pos="t(a).", neg="t(c).", **options):
    files = {
        "background.txt": background,
        "train/train_facts.txt": facts,
        "train/train_pos.txt": pos,
        "train/train_neg.txt": neg,
    }
    return pylogic.load_task(write(folder, files), **options)


def rules_of(task, **parameters):
    return list(
        BoostedTreesClassifier(n_estimators=1, **parameters).fit(task.train).rule_importances_
    )


@pytest.mark.parametrize("engine", ["prolog", "compiled"])
@pytest.mark.parametrize(
    ("relation", "yes", "no", "rule"),
    [
        ("target", "3_hydroxy_3_methyl", "x", "target(A, '3_hydroxy_3_methyl')"),
        ("locatedIn", "timor-leste", "timor", "locatedIn(A, 'timor-leste')"),
        ("co-occurs_with", "a", "b", "'co-occurs_with'(A, a)"),
        ("code", "007", "7", "code(A, '007')"),
        ("code", "1_000", "1000", "code(A, '1_000')"),
        ("smokes", "Alice", "Bob", "smokes(A, 'Alice')"),
        ("length", "short", "long", "length(A, short)"),
        ("score", "é", "e", "score(A, é)"),
        ("member", '"it\'s */ %"', "x", "member(A, 'it\\'s */ %')"),
        ("succ", "a", "b", "succ(A, a)"),
        ("rule", "a", "b", "rule(A, a)"),
    ],
)
def test_what_is_not_prolog_reaches_the_export(relation, yes, no, rule, engine, tmp_path):
    facts = "".join(f"{relation}(P-{i}, {yes if i < 4 else no}).\n" for i in range(8))
    atoms = [f"t(P-{i}).\n" for i in range(8)]
    task = task_with(
        tmp_path, f"t(+p).\n{relation}(+p,#c).", facts, "".join(atoms[:4]), "".join(atoms[4:])
    )
    model = BoostedTreesClassifier(n_estimators=1, engine=engine).fit(task.train)
    assert list(model.rule_importances_) == [f"t(A) :- {rule}"]
    assert model.score(task.test) == 1
    assert model.explain(task.test, "t(P-0)").score > 0.5
    assert_export_agrees(model, task.test, tmp_path)


def test_set_param_and_import(tmp_path):
    write(tmp_path, {"more.txt": "SETPARAM: maxTreeDepth=1.\nmode: f(+p,-p)."})
    task = task_with(tmp_path, 'setParam: nodeSize=3. // size\nmode: t(+p).\nimport: "more.txt"')
    assert task.train.bias.settings == {"node_size": 3, "max_depth": 2}
    assert task.train.modes == ["t(+p)", "f(+p,-p)"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("setParam: recursion=true.", "recursion"),
        ("setParam: treeDepth=3.", "treeDepth.*maxTreeDepth"),
        ("cost: f/2 = 3.", "cost"),
        ("mode: f($p,-p).", r"\$"),
    ],
)
def test_what_is_not_honoured_is_named(line, named, tmp_path):
    with pytest.warns(PylogicWarning, match=f"background.txt:2.*{named}"):
        assert len(task_with(tmp_path, f"mode: t(+p).\n{line}").train) == 2


def test_a_bridger_does_not_count_towards_the_size(tmp_path):
    modes = "t(+p). f(+p,-q). g(+q,#c).\n"
    assert rules_of(task_with(tmp_path, modes + "bridger: f/2."), node_size=1) == [
        "t(A) :- f(A, B), g(B, x)"
    ]
    with pytest.warns(PylogicWarning, match="theory is empty"):
        assert rules_of(task_with(tmp_path, modes), node_size=1) == []


def test_at_marker_allows_one_constant(tmp_path):
    assert rules_of(task_with(tmp_path, "t(+p). f(+p,-q). g(+q,@y).")) == [
        "t(A) :- f(A, B), g(B, y)"
    ]


def test_backquote_takes_no_variable_of_the_head(tmp_path):
    facts = "s(a). f(a,b). f(c,d). s(b)."
    assert rules_of(task_with(tmp_path, "t(+p). f(+p,-p). s(+p).", facts)) == ["t(A) :- s(A)"]
    assert rules_of(task_with(tmp_path, "t(+p). f(+p,-p). s(`p).", facts)) == [
        "t(A) :- f(A, B), s(B)"
    ]


def test_range_gives_a_type_its_constants(tmp_path):
    task = task_with(tmp_path, "t(+p). f(+p,-q).\nrange: p={a, z}.", "f(a,b).", neg="")
    assert task.train.atoms == ["t(a)", "t(z)"]
    task = task_with(
        tmp_path, "t(+p). near(+p,#c).\nrange: c={b}.\nnear(X, Y) :- nonvar(Y), f(X, Y)."
    )
    assert rules_of(task) == ["t(A) :- near(A, b)"]


def test_precompute_stages_become_facts(tmp_path):
    background = (
        "t(+p). k(+p).\nprecompute2: k(X) :- h(X, e).\nprecompute1: h(X, Z) :- f(X, Y), f(Y, Z)."
    )
    task = task_with(tmp_path, background)
    assert facts_of(task.train.kb)[-2:] == ["h(a,e)", "k(a)"]
    assert rules_of(task, engine="compiled") == ["t(A) :- k(A)"]


def test_ok_if_unknown(tmp_path):
    background = (
        "t(+p). k(+p). f(+p,-p). g(+p,#c). gone(+p).\nokIfUnknown: gone/1.\n"
        "k(X) :- f(X, b), \\+ gone(X)."
    )
    task = task_with(tmp_path, background)
    assert pylogic.check(task).findings == ()
    assert list(task.train.kb.query("k(X)")) == [{"X": "a"}]


@pytest.mark.parametrize("flag", ["useStdLogicVariables: true.", "usePrologVariables: false."])
def test_standard_logic_variables(flag, tmp_path):
    task = task_with(
        tmp_path,
        f"{flag}\nt(+p).\nk(x) :- f(x, Bob).",
        "f(Ann, Bob). f(Cy, Di).",
        "t(Ann).",
        "t(Cy).",
    )
    assert list(task.train.kb.query("k(X)")) == [{"X": "Ann"}]


def test_a_variable_in_a_fact_needs_the_convention_and_is_warned_of(tmp_path):
    with pytest.warns(PylogicWarning, match="train_facts.txt:1.*holds for everything"):
        kb = task_with(tmp_path, "usePrologVariables: true.\nt(+p).", "smokes(Alice).").train.kb
    assert list(kb.query("smokes(bob)")) == [{}]


def test_regression_and_classes(tmp_path):
    task = task_with(
        tmp_path,
        "t(+p). f(+p,-p).",
        pos="regressionExample(t(a),1.5).\nregressionExample(t(c),-2).",
        neg="",
    )
    assert task.train.labels.tolist() == [1.5, -2]
    task = task_with(tmp_path, "t(#c!,+p). f(+p,-p).", pos="t(red,a). t(blue,c).", neg="")
    assert (task.train.atoms, task.train.labels.tolist()) == (["t(_,a)", "t(_,c)"], ["red", "blue"])
    assert_export_agrees(pylogic.learn(task), task.test, tmp_path)


def test_choosing_among_targets(tmp_path):
    both = {"pos": "t(a). u(c).", "neg": "t(c). u(a)."}
    assert task_with(tmp_path, "u(+p). f(+p,-p).", **both).train.atoms == ["u(c)", "u(a)"]
    assert task_with(tmp_path, "t(+p). u(+p).", target="t", **both).train.atoms == ["t(a)", "t(c)"]
    with pytest.raises(InputError, match=r"--target.*t/1, u/1"):
        len(task_with(tmp_path, "t(+p). u(+p).", **both).train)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"background": "t(+p).\nmode: f(+p -p"},
            r"background.txt:2:\d+: syntax error.*A mode looks like",
        ),
        ({"background": 'import: "gone.txt".'}, r"background.txt:1:1: .*gone.txt does not exist"),
        ({"background": "t(+p).", "facts": "f(a,b)\nf(c,d)."}, "train_facts.txt:2:1.*full stop"),
        ({"background": "t(+p).", "facts": "f(a,b).\nf(c,"}, "train_facts.txt:2"),
        ({"background": "t(+p).", "facts": "f(New York, b)."}, "Quote a name"),
    ],
)
def test_errors_name_their_place(files, message, tmp_path):
    with pytest.raises(InputError, match=message):
        len(task_with(tmp_path, **files).train)
