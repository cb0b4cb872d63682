"""FindPaths and CreateMode, against the paper's example and against brute force."""

import json
import random

import pytest
from support import real_data

import pylogic
from pylogic import load_diagram
from pylogic.base.errors import collecting_warnings

pytestmark = pytest.mark.filterwarnings("ignore:Popper")

SCHOOL = {
    "Advises": "Professor Student",
    "Teaches": "Professor Course",
    "Takes": "Student Course",
    "TAs": "Student Course",
}
TRAITS = {
    "Tenure": "Professor binary",
    "Salary": "Professor numeric",
    "Grade": "Takes multi-valued",
    "Rating": "Course multi-valued",
    "Email": "Student unique",
}


@pytest.fixture
def draw(tmp_path):
    def make(relationships, attributes, target, important=None, lonely=()):
        entities = {*lonely, *" ".join(relationships.values()).split()}
        nodes = [{"kind": "entity", "name": name} for name in sorted(entities)]
        for name, joined in relationships.items():
            nodes.append({"kind": "relationship", "name": name, "entities": joined.split()})
        for name, (owner, values) in ((name, text.split()) for name, text in attributes.items()):
            nodes.append({"kind": "attribute", "name": name, "owner": owner, "values": values})
        path = tmp_path / "drawn.json"
        path.write_text(json.dumps({"format": "pylogic-diagram", "version": 1, "nodes": nodes}))
        return load_diagram(path, target=target, important=important)

    return make


def bare(lines):
    return [line.removeprefix("mode: ").removesuffix(".") for line in lines]


def test_the_papers_two_shortest_paths_from_tenure_to_grade(draw):
    assert bare(draw(SCHOOL, TRAITS, "Tenure", ["Grade"]).modes(shortest=True)) == [
        "Tenure(+Professor)",
        "Advises(+Professor,-Student)",
        "Takes(+Student,-Course,#Grade)",
        "Teaches(+Professor,-Course)",
        "Takes(-Student,+Course,#Grade)",
    ]


def test_all_paths_add_the_longer_ways_up_to_the_depth(draw):
    diagram = draw(SCHOOL, TRAITS, "Tenure", ["Grade"])
    shortest = set(bare(diagram.modes(shortest=True)))
    assert set(bare(diagram.modes(depth=2))) == shortest
    assert set(bare(diagram.modes(depth=3))) - shortest == {
        "TAs(+Student,-Course)",
        "TAs(-Student,+Course)",
    }


def test_the_targets_own_attribute_needs_no_path_and_a_number_stays_a_variable(draw):
    modes = draw(SCHOOL, TRAITS, "Tenure", ["Salary"]).modes(depth=0)
    assert bare(modes) == ["Tenure(+Professor)", "Salary(+Professor,-Salary)"]


def test_a_path_through_a_relationship_need_not_fix_its_values(draw):
    school = {name: SCHOOL[name] for name in ("Advises", "Takes")}
    assert "Takes(+Student,-Course,-Grade)" in bare(
        draw(school, TRAITS, "Tenure", ["Rating"]).modes()
    )


def test_with_no_marks_all_but_unique_attributes_are_used(draw):
    names = {mode.partition("(")[0] for mode in bare(draw(SCHOOL, TRAITS, "Tenure").modes())}
    assert names == {*SCHOOL, "Tenure", "Salary", "Rating"}
    assert "Email(+Student,#Email)" in bare(draw(SCHOOL, TRAITS, "Tenure", ["Email"]).modes())


@pytest.mark.parametrize(
    ("target", "mode"),
    [
        ("Rating", "Rating(+Course,#Rating)"),
        ("Salary", "Salary(+Professor)"),
        ("Advises", "Advises(+Professor,+Student)"),
        ("Grade", "Takes(+Student,+Course,#Grade)"),
    ],
)
def test_the_target_has_one_mode_and_is_on_no_path(draw, target, mode):
    head, *body = bare(draw(SCHOOL, TRAITS, target).modes())
    assert head == mode
    assert body
    assert not [each for each in body if each.startswith(mode.partition("(")[0])]


def test_a_relationship_is_entered_by_each_argument_of_the_type(draw):
    modes = draw({"met": "p p place"}, {"t": "p binary"}, "t", ["met"]).modes(shortest=True)
    assert bare(modes) == ["t(+p)", "met(+p,-p,-place)", "met(-p,+p,-place)"]


def test_a_path_turns_back_only_through_a_marked_relationship(draw):
    diagram = draw({"works": "p project"}, {"t": "p binary"}, "t")
    assert bare(diagram.modes()) == ["t(+p)", "works(+p,-project)"]
    marked = diagram.marked(important=["works"])
    assert bare(marked.modes())[2:] == ["works(-p,+project)"]
    assert marked.modes(depth=1) == marked.modes(shortest=True) == diagram.modes()


def test_a_far_feature_is_reached_unless_a_depth_forbids_it(draw):
    chain = {f"r{number}": f"e{number} e{number + 1}" for number in range(6)}
    diagram = draw(chain, {"t": "e0 binary", "far": "e6 binary"}, "t", ["far"])
    assert len(diagram.modes()) == 8
    with pytest.warns(pylogic.PylogicWarning, match="far is important.* depth of 6, and the limit"):
        assert bare(diagram.modes(depth=5)) == ["t(+e0)"]


def test_a_feature_that_cannot_be_reached_is_named(draw):
    traits = {**TRAITS, "Floor": "Room numeric"}
    diagram = draw(SCHOOL, traits, "Tenure", ["Floor", "Salary"], lonely=["Room"])
    with pytest.warns(pylogic.PylogicWarning, match="Floor is important, but cannot be reached"):
        assert "Salary(+Professor,-Salary)" in bare(diagram.modes())


def every_path(relationships, entity, goal, depth, used=()):
    """Each as its (relationship, entity entered by) pairs, with nothing merged or pruned."""
    if entity == goal:
        yield ()
    for name, entities in relationships.items() if depth else ():
        for entry in (
            at for at, each in enumerate(entities) if each == entity and name not in used
        ):
            for onward in entities[:entry] + entities[entry + 1 :]:
                for rest in every_path(relationships, onward, goal, depth - 1, (*used, name)):
                    yield ((name, entry), *rest)


@pytest.mark.parametrize("seed", range(60))
def test_the_modes_are_those_of_brute_force(draw, seed):
    dice = random.Random(seed)
    joins = {f"r{n}": dice.choices("abcde", k=dice.choice([2, 2, 3])) for n in range(6)}
    start, goal, depth = dice.choice("abcde"), dice.choice("abcde"), dice.randint(1, 5)
    texts = {name: " ".join(entities) for name, entities in joins.items()}
    diagram = draw(texts, {"t": f"{start} binary", "u": f"{goal} binary"}, "t", ["u"], "abcde")
    paths = list(every_path(joins, start, goal, depth))
    least = min(map(len, paths), default=0)
    for shortest in (False, True):
        expected = {f"t(+{start})", *([f"u(+{goal})"] if paths else [])}
        for name, entry in {
            s for path in paths if len(path) == least or not shortest for s in path
        }:
            arguments = ["-+"[at == entry] + each for at, each in enumerate(joins[name])]
            expected.add(f"{name}({','.join(arguments)})")
        with collecting_warnings() as told:
            assert set(bare(diagram.modes(shortest=shortest, depth=depth))) == expected
        assert bool(told) == (not paths)


def test_very_many_paths_are_cut_short_with_a_warning(draw, monkeypatch):
    monkeypatch.setattr("pylogic.diagram.construction._MOST_PATHS", 200)
    diagram = draw({f"r{n}": "a b" for n in range(12)}, {"t": "a binary"}, "t")
    with pytest.warns(pylogic.PylogicWarning, match="beyond 2 only the shortest"):
        assert len(diagram.modes(depth=12)) == 25


def test_random_walks_follow_the_seed_and_the_diagram_but_not_the_marks(draw):
    diagram = draw(SCHOOL, TRAITS, "Tenure", ["Grade"])
    walks = [tuple(diagram.modes(random_walk=True, random_state=seed)) for seed in range(30)]
    assert len(set(walks)) > 4
    assert tuple(diagram.marked(important=["Salary"]).modes(random_walk=True)) == walks[0]
    for walk in walks:
        bound = {"Professor"}
        for mode in bare(walk):
            arguments = mode[:-1].partition("(")[2].split(",")
            assert {each[1:] for each in arguments if each[0] == "+"} <= bound
            bound |= {each[1:] for each in arguments}
    assert all(len(diagram.modes(random_walk=True, depth=1, random_state=n)) <= 3 for n in range(9))


def test_alephs_and_poppers_spellings(draw):
    diagram = draw({"has": "Car Part"}, {"ok": "Car binary", "hue": "Part multi-valued"}, "ok")
    assert diagram.modes("aleph") == [
        ":- modeh(1, ok(+'Car')).",
        ":- modeb(*, has(+'Car',-'Part')).",
        ":- modeb(*, hue(+'Part',#hue)).",
        ":- determination(ok/1, has/2).",
        ":- determination(ok/1, hue/2).",
    ]
    with pytest.warns(pylogic.PylogicWarning, match="cannot name the values of hue"):
        assert diagram.modes("popper")[:6] == [
            "head_pred(ok,1).",
            "type(ok,(car,)).",
            "direction(ok,(in,)).",
            "body_pred(has,2).",
            "type(has,(car,part)).",
            "direction(has,(in,out)).",
        ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "Tenur"}, "no Tenur. Did you mean Tenure"),
        ({"target": "Course"}, "Course is an entity"),
        ({"important": ["tenure"]}, "Tenure is the target"),
    ],
)
def test_bad_marks_are_refused(draw, options, message):
    with pytest.raises(pylogic.InputError, match=message):
        draw(SCHOOL, TRAITS, "Tenure").marked(**options)


@pytest.mark.parametrize("name", ["imdb", "cora", "uwcse", "webkb", "citeseer", "erdLinearized"])
def test_shortest_paths_cover_the_relations_that_walk_er_finds(name):
    (path,) = real_data("er/mayukh").glob(f"{name}.*")
    theirs = real_data(f"er/expected/{name}.s.txt").read_text().splitlines()[1:]
    ours = load_diagram(path).modes(shortest=True)

    def unmarked(lines):
        return {line.replace("+", "").replace("-", "") for line in lines}

    assert unmarked(ours) == unmarked(theirs)
    assert name not in ("imdb", "cora", "erdLinearized") or set(ours) == set(theirs)
