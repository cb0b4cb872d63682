"""The three formats, `pylogic modes`, and holding a diagram against its data."""

import itertools
import json
import random
from contextlib import suppress

import pytest
from support import ROOT, UNIVERSITY, real_data, write

import pylogic
from pylogic import load_diagram
from pylogic.base.errors import collecting_warnings
from pylogic.diagram.layout import half_size, laid_out
from pylogic.jobs.diagrams import model_of

STORED = ROOT / "tests" / "stored" / "diagram-1.json"
MAYUKH = """\
Nodes: {person=EntityNodeStyle, paper=EntityNodeStyle, advised_by=RelationNodeStyle, \
author=RelationNodeStyle, rank=AttributeNodeStyle}
Edges : {advised_by|person=RelationEdge, person|author=RelationEdge, author|paper=RelationEdge, \
person|rank=AttributeEdge}
Important: [author, rank]
Target : advised_by
RelatedEntities: {advised_by=[person], author=[paper, person]}
AttributeEntityMapping: {rank=[person, rank]}
"""
MODES = [
    "mode: advised_by(+person,+person).",
    "mode: author(-paper,+person).",
    "mode: rank(+person,#rank).",
]


def shape(kind, number, name, **details):
    return {"type": kind, "details": {"id": number, "name": name, "x": 0, "y": 0, **details}}


def slots(*entities):
    return [{"slotIndex": at, "entityId": each} for at, each in enumerate(entities)][::-1]


ERDPLUS = json.dumps(
    {
        "version": 2,
        "shapes": [
            shape("Entity", 1, "person"),
            shape("Entity", 2, "author"),
            shape("Relationship", 3, "advised_by", slots=slots(1, 1)),
            shape("Relationship", 4, "author", slots=slots(2, 1)),
            shape("Attribute", 5, "post", isComposite=True),
            shape("Attribute", 6, "rank", isMultivalued=True),
        ],
        "connectors": [
            {"type": "Connector", "details": {"id": 9}, "source": 6, "destination": 5},
            {"type": "Connector", "details": {"id": 9}, "source": 1, "destination": 5},
        ],
    }
)


@pytest.fixture
def saved(tmp_path):
    return lambda content, name="drawn": write(tmp_path, {name: content}) / name


def test_the_stored_diagram_opens_whole(tmp_path):
    diagram = load_diagram(STORED)
    assert diagram.modes() == [
        "mode: Tenure(+Professor).",
        "mode: Advises(+Professor,-Student).",
        "mode: Takes(+Student,-Course,#Grade).",
        "mode: Takes(+Student,#Course,-Grade).",
        "mode: pay(+Professor,-pay).",
        "mode: Knows(+Professor,-Professor).",
        "mode: Knows(-Professor,+Professor).",
        "mode: Term(+Student,-Course,#Term).",
    ]
    diagram.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(STORED.read_text())


def test_json_as_other_tools_and_people_write_it(saved):
    text = STORED.read_text().replace('"depth": 3', '"depth": 3.0').replace('"entity"', '" Entity"')
    assert load_diagram(saved(text.encode("utf-16"))) == load_diagram(STORED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_mayukh_in_any_encoding(saved, encoding):
    content = MAYUKH.replace("\n", "\r\n").encode(encoding)
    assert load_diagram(saved(content)).modes(shortest=True) == MODES


def test_mayukh_trusts_its_edges_over_its_nodes_and_its_mapping(saved):
    text = MAYUKH.replace("{rank=[person, rank]}", "{not used, but kept}")
    text = text.replace("rank=AttributeNodeStyle", "paper=EntityNodeStyle")
    with pytest.warns(pylogic.PylogicWarning, match=r"drawn:2:\d+: rank is not among the Nodes"):
        assert load_diagram(saved(text)).modes()[-1] == "mode: rank(+person)."


def test_erdplus_with_a_composite_attribute_and_a_name_used_twice(saved):
    diagram = load_diagram(saved(ERDPLUS), target="advised_by", important=["author", "rank"])
    assert diagram.modes(shortest=True) == [each.replace("paper", "author") for each in MODES]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (MAYUKH, "[author, rank]", "[autor]", r"drawn:3:13: autor is not among .* mean author"),
        (MAYUKH, "Important:", "Importent:", "drawn:3:1: .* Did you mean Important"),
        (MAYUKH, "Target : advised_by", "Target: paper", "not an entity"),
        (MAYUKH, "author|paper", "person|paper", "two nodes of one kind"),
        (MAYUKH, "person]}\nAtt", "person]\nAtt", "RelatedEntities lacks a }"),
        (MAYUKH, "paper=EntityNodeStyle", "paper=Entity", "drawn:1:33: a node is NAME=STYLE"),
        (ERDPLUS, '"version": 2', '"version": 3', "version 3"),
        (ERDPLUS, '"entityId": 2', '"entityId": 8', "argument of author is 8"),
        (STORED.read_text(), '"version": 1', '"version": 2', "version 2. Upgrade"),
        (STORED.read_text(), '"depth": 3,', '"depth": 3', "drawn:8:3: this is not valid JSON"),
        (STORED.read_text(), '"named"', '"namd"', 'item 3 of "nodes": "namd" .* mean named'),
        (STORED.read_text(), '"numeric"', '"real"', "must be one of binary"),
        (STORED.read_text(), '"id": "term"', '"id": "grade"', "another node is also grade"),
        (STORED.read_text(), '"x": 470', '"x": NaN', '"x" must be a number'),
        ("p(a).", "", "", "is not a diagram"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_by_place_and_cause(saved, text, old, new, message):
    with pytest.raises(pylogic.InputError, match=message):
        load_diagram(saved(text.replace(old, new)))


@pytest.mark.parametrize("text", [MAYUKH, ERDPLUS, STORED.read_text()], ids=["m", "e", "j"])
def test_damage_gives_modes_or_our_own_error(saved, text):
    dice, n_read = random.Random(0), 0
    for _ in range(200):
        at = dice.randrange(len(text))
        piece = dice.choice(["", "1", "x", '"', ",", "[", "=", "|", "null", "\n"])
        with suppress(pylogic.InputError), collecting_warnings():
            diagram = load_diagram(saved(text[:at] + piece + text[at + dice.randrange(4) :]))
            n_read += bool(
                diagram.marked(None if model_of(diagram).target else "advised_by").modes()
            )
    assert 0 < n_read < 200


@pytest.mark.parametrize(
    ("dialect", "name"),
    [("boostsrl", "m.txt"), ("aleph", "m.b"), ("aleph", "m.txt"), ("popper", "m.pl")],
)
def test_learning_accepts_each_dialect(cli, saved, tmp_path, dialect, name):
    cli("modes", saved(MAYUKH), "--dialect", dialect, "-o", tmp_path / name)
    task = pylogic.load_task(UNIVERSITY, modes=tmp_path / name)
    model = pylogic.BoostedTreesClassifier(n_estimators=3).fit(task.train)
    assert "author/2" in model.predicate_importances_
    assert set(model.predicate_importances_) <= {"author/2", "rank/2"}


@pytest.mark.parametrize("dialect", ["boostsrl", "aleph", "popper"])
@pytest.mark.parametrize(
    "name", ["Rank", "it's", "a b.", "50% //", "mode", "naïve", "+", "a\\b\n", "f(g(x))", "7"]
)
def test_odd_names_come_back_as_they_were(saved, dialect, name):
    nodes = [
        {"kind": "entity", "id": "e", "name": name},
        {"kind": "attribute", "id": "a", "name": name, "owner": "e"},
        {"kind": "relationship", "name": "advised_by", "entities": ["e", "e"]},
    ]
    path = saved(json.dumps({"format": "pylogic-diagram", "version": 1, "nodes": nodes}))
    with collecting_warnings():
        lines = load_diagram(path, target="advised_by").modes(dialect)
    head, body = pylogic.load_task(UNIVERSITY, modes=lines).train.bias.modes
    assert (body.predicate, body.types * 2) == ((name, 1), head.types)


def test_the_commands_options(cli, saved):
    path = saved(MAYUKH)
    assert cli("modes", path, "--shortest").out.splitlines() == MODES
    assert cli("modes", path, "--important", "rank", "--depth", 0).out.splitlines() == MODES[::2]
    assert "cannot be reached" in cli("modes", path, "--depth", 0).err
    printed = cli("modes", path, "--target", "rank", "--important", "paper, advised_by").out
    assert printed.startswith("mode: rank(+person,#rank).\n")
    assert "advised_by(-person,+person)" in printed
    walks = {cli("modes", path, "--random-walk", "--seed", seed).out for seed in range(8)}
    assert len(walks) > 1
    assert "--target, such as advised_by" in cli("modes", saved(ERDPLUS, "e"), status=2).err
    assert "Did you mean aleph" in cli("modes", path, "--dialect", "alep", status=2).err
    assert "a task is --data" in cli("modes", UNIVERSITY, status=2).err


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("advised_by", "AdvisedBy", "diagram's AdvisedBy is advised_by in the data"),
        ("[paper, person]", "[person, paper]", "author(person, paper) is author(paper, person)"),
        ("[person, rank]", "person", "rank is binary in the diagram and multi-valued in the data"),
    ],
)
def test_a_difference_that_the_data_settles_is_told_and_mended(cli, saved, old, new, told):
    outcome = cli("modes", saved(MAYUKH.replace(old, new)), "--shortest", "--data", UNIVERSITY)
    assert outcome.out.splitlines() == MODES
    assert told in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("author", "authors", "has authors, and the data does not. Did you mean author?"),
        ("[paper, person]", "[paper, person, person]", "has author/3, and the data has author/2"),
        ("", "", "the diagram lacks: assists/2, field/2, teaches/2, year/2"),
    ],
)
def test_any_other_difference_is_told(cli, saved, old, new, told):
    assert told in cli("modes", saved(MAYUKH.replace(old, new)), "--data", UNIVERSITY).err


def test_a_drawing_finds_its_columns_in_a_database(saved, clinic):
    nodes = [
        *({"kind": "entity", "name": name} for name in ("Patient", "Drug")),
        {"kind": "relationship", "name": "Takes", "entities": ["Patient", "Drug"]},
        {"kind": "attribute", "name": "Dose", "owner": "Takes", "values": "numeric"},
        {"kind": "attribute", "name": "Readmitted", "owner": "Patient"},
    ]
    path = saved(json.dumps({"format": "pylogic-diagram", "version": 1, "nodes": nodes}))
    with collecting_warnings():
        assert load_diagram(path, target="Readmitted", data=clinic).modes() == [
            "mode: patient_readmitted(+Patient).",
            "mode: takes(+Patient,-Drug).",
            "mode: takes_dose(+Patient,-Drug,-takes_dose).",
        ]


def assert_nothing_overlaps(diagram):
    for first, second in itertools.combinations(laid_out(model_of(diagram)).nodes, 2):
        sides = zip(
            first.position, second.position, half_size(first), half_size(second), strict=True
        )
        assert any(abs(a - b) >= own + other for a, b, own, other in sides)


@pytest.mark.parametrize("n_columns", [0, 1, 40])
def test_no_shapes_overlap_in_a_layout(sqlite, n_columns):
    columns = "".join(f", a_rather_long_name_{number}" for number in range(n_columns))
    assert_nothing_overlaps(load_diagram(sqlite(f"CREATE TABLE t (id PRIMARY KEY{columns})")))


def test_every_public_diagram_is_read_and_laid_out():
    paths = [*real_data("er/mayukh").iterdir(), *real_data("er/erdplus").iterdir()]
    assert len(paths) == 14
    for path in paths:
        with collecting_warnings():
            assert_nothing_overlaps(load_diagram(path))
