"""Random walks, and users' own rules."""

import pytest
from support import has_smoking_friend, planted, write

from pylogic import Examples, GaifmanEmbedding, InputError, KnowledgeBase, PylogicWarning

FACTS = """
wrote(ann, p1). wrote(bob, p1). wrote(cy, p2). cites(p1, p2). venue(p1, icml).
t(ann, bob). close(X, Y) :- t(X, Y).
"""


@pytest.fixture
def authors():
    modes = ["t(+a,+a)", "wrote(+a,-p)", "cites(+p,-p)", "absent(+a)"]
    pairs = [("ann", "bob"), ("ann", "cy"), ("cy", "bob")]
    return Examples.from_tuples(
        KnowledgeBase.from_string(FACTS), "t", pairs, [1, 0, 0], modes=modes
    )


def test_walks_are_the_chains_of_the_schema_with_inverses(authors):
    rules = GaifmanEmbedding(rules="walks").fit(authors).rules_
    assert [rule for rule in rules if rule.startswith("t(A, B)")] == [
        "t(A, B) :- wrote(A, C), wrote(B, C)",
        "t(A, B) :- wrote(A, C), cites(C, D), wrote(B, D)",
        "t(A, B) :- wrote(A, C), cites(D, C), wrote(B, D)",
    ]
    assert {rule for rule in rules if rule.startswith("t(A, _)")} == {
        "t(A, _) :- wrote(A, _)",
        "t(A, _) :- wrote(A, C), wrote(_, C)",
        "t(A, _) :- wrote(A, C), cites(C, _)",
        "t(A, _) :- wrote(A, C), cites(_, C)",
    }


def test_too_many_walks_are_sampled_by_the_seed(authors):
    def walks(**parameters):
        return GaifmanEmbedding(rules="walks", **parameters).fit(authors).rules_

    short = walks(walk_length=3)
    some = [walks(walk_length=4, max_walks=len(short) + 5, random_state=n) for n in (0, 0, 1)]
    assert all(each[: len(short)] == short and len(each) == len(short) + 5 for each in some)
    assert some[0] == some[1] != some[2]


def test_walks_from_one_argument_end_in_properties_and_need_no_labels():
    examples = planted(0, lambda world, person: len(person) + 0.5)
    rules = GaifmanEmbedding(rules="walks", walk_length=2).fit(examples).rules_
    assert {"ill(A) :- friend(A, B), smokes(B)", "ill(A) :- city(A, oslo)"} <= set(rules)
    assert any(rule.startswith("ill(A) :- dose(A, _, B), B > ") for rule in rules)
    with pytest.raises(InputError, match="relocc needs a target that is true or false"):
        GaifmanEmbedding(rules="relocc").fit(examples)


@pytest.mark.parametrize("source", ["relocc", "ilp", "walks"])
def test_each_source_finds_the_planted_rule_and_its_names_read_back(source):
    examples = planted(1, has_smoking_friend)
    model = GaifmanEmbedding(rules=source).fit(examples)
    assert "ill(A) :- friend(A, B), smokes(B)" in model.rules_
    again = GaifmanEmbedding(rules=model.get_feature_names_out()).fit(examples)
    assert again.rules_ == model.rules_
    assert (again.transform(examples) == model.transform(examples)).all()


def test_own_rules_come_from_files_and_text_and_pool_with_a_source(authors, tmp_path):
    text = "% Mine\r\nt(X, Y) :-\r\n  wrote(X, P), venue(P, icml).\r\nt(X, X) :- wrote(X, _).\r\n"
    path = write(tmp_path, {"a+b.pl": text.encode("utf-16")}) / "a+b.pl"
    own = ["t(A, _) :- wrote(A, C), venue(C, icml)", "t(A, B) :- B == A, wrote(A, _)"]
    for given in (path, str(path), text, own):
        model = GaifmanEmbedding(rules=given).fit(authors)
        assert model.rules_ == own
        assert model.transform(authors).tolist() == [[1, 0], [1, 0], [0, 0]]
    pooled = GaifmanEmbedding(rules=[path, "t(_, cy) :- wrote(cy, _)", "walks"]).fit(authors)
    assert pooled.transform(authors)[:, 2].tolist() == [0, 1, 0]
    assert "t(A, B) :- wrote(A, C), wrote(B, C)" in pooled.rules_


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("t(A, B) :- t(B, A).", "t/2 is the target"),
        ("t(A, B) :- close(A, B).", "close/2 depends on the target"),
        ("t(A, B) :- wrot(A, B).", "Did you mean wrote/2"),
        ("t(A, B) :- shell(A).", "there is no shell/1"),
        ("t(A, B) :- \\+ wrote(A, B).", "plain conjunction"),
        ("t(A, B) :- wrote(A, f(B)).", "variable inside"),
        ("t(A, B) :- C > 1, wrote(A, C).", "C is compared before"),
        ("t(A, B) :- wrote(A, C), C > 1 + 1.", "not a plain number"),
        ("t(A, B) :- A.", "not a goal"),
        ("u(A, B) :- wrote(A, B).", r"expected a rule `t\(A, B\) :- "),
        (":- halt.", "expected a rule"),
        ("t(A, B) :- wrote(A, B)", "no full stop"),
        ("t(A, B) :- wrote(A B).", "syntax error"),
    ],
)
def test_a_bad_rule_is_refused_with_its_line(rule, message, authors, tmp_path):
    path = write(tmp_path, {"rules.pl": f"t(A, _) :- wrote(A, _).\n{rule}\n"}) / "rules.pl"
    with pytest.raises(InputError, match=f"rules.pl:2:.*{message}"):
        GaifmanEmbedding(rules=path).fit(authors)


@pytest.mark.parametrize(
    ("rules", "message"),
    [("walk", "Did you mean walks"), ("no.pl", "does not exist"), ([], "takes"), (3, "takes")],
)
def test_a_bad_source_is_refused(rules, message, authors):
    with pytest.raises(InputError, match=message):
        GaifmanEmbedding(rules=rules).fit(authors)


def test_a_declared_relation_without_facts_is_only_warned_of(authors):
    with pytest.warns(PylogicWarning, match="absent/1 has no facts"):
        model = GaifmanEmbedding(rules="t(A, _) :- absent(A)").fit(authors)
    assert not model.transform(authors).any()
