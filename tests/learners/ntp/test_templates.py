"""Reading .nlt files."""

import pytest
from support import real_data, write

from pylogic import InputError, PylogicWarning
from pylogic.formats.templates import read_templates, template_file

CHAIN = ((0, (0, 1)), (1, (0, 2)), (1, (2, 1)))


def read(tmp_path, content):
    templates = read_templates(write(tmp_path, {"rules.nlt": content}) / "rules.nlt")
    return [(template.n_copies, template.atoms) for template in templates]


@pytest.mark.parametrize(
    "content",
    [
        "5 #1(X, Y) :- #2(X, Z), #2(Z, Y).",
        "% two steps.\n5\t#7(A,B):-\n   #03(A,C), /* the same. */\n   #3(C,B).  % again\n\n",
        "5#1(X, Y) :-\r\n#2(X, _Z), #2(_Z, Y).\r\n".encode("utf-16"),
    ],
)
def test_spellings_of_one_template(content, tmp_path):
    assert read(tmp_path, content) == [(5, CHAIN)]


def test_names_constants_and_any_arity(tmp_path):
    text = "#1(X) :- co-occurs_with(X, curaçao), 'It''s. odd'(X, 'Paris', 2.5, -1, _, _), P31."
    body = ("co-occurs_with", (0, "curaçao")), ("It's. odd", (0, "'Paris'", "2.5", "-1", 1, 2))
    assert read(tmp_path, text) == [(1, ((0, (0,)), *body, ("P31", ())))]


def test_a_list_needs_no_full_stops():
    assert [each.atoms for each in read_templates(["#1(X,Y) :- #2(X,Z), #2(Z,Y)"])] == [CHAIN]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("% nothing\n", "has no templates"),
        ("\n3 #1(X, Y) :- #2(X, Z).", r"nlt:2:9: Y is in the head but not in the body"),
        ("#1(_) :- #2(_).", "_ is in the head"),
        ("0 #1(X) :- #2(X).", "from 1 to 10,000 copies"),
        ("9" * 5000 + " #1(X) :- #2(X).", "from 1 to 10,000 copies"),
        ("3 #1(X, Y) :- #2(X, Y)", "no full stop"),
        ("3 #1(X) :- #2(X)\n3 #1(X) :- #2(X).", "nlt:2:1.*may lack its full stop"),
        ("3 #1(X, Y).", "A template looks like"),
        ("3 #1(X) :- #1(X, X).", "#1 is used with different numbers"),
        ("3 #1(X) :- #2(X, #3).", "nlt:1:18: #3 stands for a predicate"),
        ("3 #1(X) :- #2(f(X)).", "syntax error"),
        ("#1(X) :- " + "#2(X), " * 20 + "#2(X).", "at most 20 atoms"),
        ("#1(X) :- #2(Y).\n#1(X) :- .", "2 errors"),
    ],
)
def test_a_bad_template_is_named(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_file_in_a_folder(tmp_path):
    folder = write(tmp_path / "kin", {"train.nl": "", "._a.nlt": ""})
    assert template_file(folder) is None
    assert template_file(write(folder, {"a.nlt": ""})) == folder / "a.nlt"
    with pytest.warns(PylogicWarning, match="a.nlt, b.nlt.*--templates"):
        assert template_file(write(folder, {"b.nlt": ""})) is None
    assert template_file(write(folder, {"kin.nlt": ""})) == folder / "kin.nlt"


def test_the_published_templates():
    templates = read_templates(real_data("kg/umls/umls.nlt"))
    assert [(each.n_copies, each.n_slots) for each in templates] == [(20, 3), (20, 2), (20, 2)]
    assert templates[1].atoms == CHAIN
