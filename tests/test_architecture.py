"""The rules of docs/architecture.md that import-linter does not hold."""

import ast
import graphlib
import re
import tomllib
from collections import Counter

from support import ROOT

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in sorted((ROOT / "pylogic").rglob("*.py"))
}
LAYERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][
    0
]
# Of namedtuple.
FOREIGN = {"_asdict", "_fields", "_make", "_replace"}


def imports_in(nodes):
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pylogic."):
            names = {f"{node.module}.{each.name}" for each in node.names}
            yield from {name if name in TREES else node.module for name in names}


def test_only_a_few_front_doors_reach_up_and_none_as_it_is_imported():
    def depth(module):
        return LAYERS["layers"].index(module.split(".")[1])

    def reaching_up(nodes_of):
        return [
            (module, other)
            for module, tree in TREES.items()
            if module not in ("pylogic", "pylogic.__main__")
            for other in imports_in(nodes_of(tree))
            if depth(other) < depth(module)
        ]

    assert reaching_up(lambda tree: tree.body) == []
    assert 0 < len(reaching_up(ast.walk)) <= 8


def test_files_do_not_import_each_other_in_a_circle():
    uses = {
        module: {
            other
            for other in imports_in(ast.walk(tree))
            if f"{module} -> {other}" not in LAYERS["ignored_imports"]
        }
        for module, tree in TREES.items()
    }
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) == len(TREES)


def test_an_underscore_means_private_to_its_file():
    """A subclass may use its base's hooks, through `self`, `cls`, `super()` or the base's name."""

    def is_private(name):
        return name.startswith("_") and not name.startswith("__") and name not in FOREIGN

    reached = []
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
        family = {
            "self",
            "cls",
            "super()",
            *(ast.unparse(x) for each in classes for x in each.bases),
        }
        members = [node for each in classes for node in each.body]
        own = {
            getattr(getattr(node, "target", node), "id", getattr(node, "name", ""))
            for node in members
        }
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if ast.unparse(node.value) == "self"}
        names = [node.attr for node in attributes if ast.unparse(node.value) not in family]
        names = [name for name in names if name not in own]
        names += [node.name for node in nodes if isinstance(node, ast.alias)]
        reached += [f"{module}: {name}" for name in names if is_private(name)]
    assert reached == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_page_has_the_layers_in_order_and_names_only_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text()
    table = page.partition("## Layers")[2].partition("\n## ")[0]
    assert re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE) == LAYERS["layers"]
    homes = [ROOT, ROOT / "pylogic", ROOT / "pylogic" / "formats" / "tables"]
    named = re.findall(r"`([\w/]+(?:/|\.py|\.pl|\.toml))`", page)
    assert [name for name in named if not any((home / name).exists() for home in homes)] == []
