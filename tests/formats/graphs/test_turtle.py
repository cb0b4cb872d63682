"""Turtle and N-Triples, against the W3C's grammar and against rdflib."""

import random
from urllib.parse import urljoin

import pytest

from pylogic import InputError
from pylogic.formats.graphs.turtle import RDF, XSD, BlankNode, parse_ntriples, parse_turtle
from pylogic.syntax.source import Source

E = "http://e.test/"
PREFIXES = f"@prefix : <{E}> . prefix é.x: <{E}é#> PREFIX a: <{E}a/> @prefix true: <{E}t/>."

# Spellings that the grammar allows, each with what it stands for.
IRIS = {
    f"<{E}p>": f"{E}p",
    rf"<{E}\u00e9\U0001F600#x>": f"{E}é😀#x",
    ":": E,
    ":7": f"{E}7",
    ":a.b..c": f"{E}a.b..c",
    ":a:b:": f"{E}a:b:",
    r":\~a\.": f"{E}~a.",
    r":a\#b%2F\%": f"{E}a#b%2F%",
    "é.x:x·‿-": f"{E}é#x·‿-",
    "a:a": f"{E}a/a",
    "true:false": f"{E}t/false",
    ":\U00010000": f"{E}\U00010000",
}
LITERALS = {
    '""': ("", "string"),
    "'a\"#'": ('a"#', "string"),
    r'"\t\b\n\r\f\"\'\\u0041"': ("\t\b\n\r\f\"'\\u0041", "string"),
    '"""a""b\n"c\\""""': ('a""b\n"c"', "string"),
    "''''''": ("", "string"),
    '"a\u2028\x0c\x85\xa0b"': ("a\u2028\x0c\x85\xa0b", "string"),
    f'"1" ^^ <{XSD}byte>': ("1", "byte"),
    "-007": ("-007", "integer"),
    "+.5": ("+.5", "decimal"),
    "1.e-3": ("1.e-3", "double"),
    "false": ("false", "boolean"),
}


def triples_in(text, parse=parse_turtle):
    def plain(node):
        if isinstance(node, str | BlankNode):
            return node
        return node.text, node.datatype.removeprefix(XSD)

    found = []
    parse(Source(text, "g"), lambda *triple: found.append(tuple(map(plain, triple))))
    return found


def test_documents_drawn_from_the_grammar_give_the_triples_that_they_were_drawn_from():
    dice, objects = random.Random(0), IRIS | LITERALS
    for _ in range(200):
        tokens, expected = [], []
        for subject in dice.sample(list(IRIS), 2):
            tokens.append(subject)
            for number, verb in enumerate(dice.sample([*IRIS, "a"], 2)):
                values = dice.sample(list(objects), 2)
                tokens += [*";" * number * dice.randint(1, 2), verb, values[0], ",", values[1]]
                expected += [
                    (IRIS[subject], IRIS.get(verb, f"{RDF}type"), objects[each]) for each in values
                ]
            tokens += [*";" * dice.randint(0, 2), "."]
        text = PREFIXES
        for before, token in zip([",", *tokens], tokens, strict=False):
            may_touch = token in ",;." or before in ",;" or token[0] in "<\"'"
            gaps = [" ", "\t", "\r\n", "\r", "\xa0", " # <a> '\n", *[""] * 4 * may_touch]
            text += dice.choice(gaps) + token
        assert triples_in(text) == expected, text


def test_nesting_gives_the_graph_that_rdflib_reads():
    rdflib = pytest.importorskip("rdflib")
    from rdflib.compare import isomorphic

    dice = random.Random(1)

    def node(depth):
        kind = dice.randrange(4) if depth else 0
        if kind == 1:
            return f"( {' '.join(node(depth - 1) for _ in range(dice.randrange(3)))} )"
        if kind == 2:
            return f"[ :p {node(depth - 1)} , {node(depth - 1)} ; :q {node(depth - 1)} ]"
        return dice.choice([":a", ":b", "_:x", "_:y.z", "[]"])

    for _ in range(30):
        text = f"@prefix : <{E}> . {node(3)} :r {node(3)} . [ :s {node(2)} ] ."
        ours = rdflib.Graph()
        for triple in triples_in(text):
            nodes = (
                rdflib.URIRef(x) if isinstance(x, str) else rdflib.BNode(str(x)) for x in triple
            )
            ours.add(tuple(nodes))
        assert isomorphic(ours, rdflib.Graph().parse(data=text, format="turtle")), text


def test_nesting_costs_no_stack():
    assert len(triples_in(f"<a> <p> {'[ <p> ' * 5000} <b> {']' * 5000} .")) == 5001


@pytest.mark.parametrize("base", ["http://e.test/b/c/d;p?q", "http://e.test", "http://e.test/b/"])
def test_relative_iris_are_resolved_under_any_scheme(base):
    references = ["", ".", "..", "g", "./g/", "/g", "//h/g", "?y", "#s", "g?y/../x#s", ";x"]
    for reference in [*references, "../../../g", "/./g", "g/../h", "..g", "g/."]:
        for scheme in ("http", "own"):
            text = f"@base <{base.replace('http', scheme)}> . <{reference}> a <x:y> ."
            assert triples_in(text)[0][0] == urljoin(base, reference).replace("http", scheme)


def test_ntriples_needs_no_spaces_and_takes_any_letter():
    text = '_:é.1<a:p>_:b.#note\r<a:s><a:p>"x"@en-GB.\n\n\t<a:s><a:p>"\\uD83D\\uDE00"^^<a:t>.'
    assert triples_in(text, parse_ntriples) == [
        (BlankNode("_:é.1"), "a:p", BlankNode("_:b")),
        ("a:s", "a:p", ("x", f"{RDF}langString")),
        ("a:s", "a:p", ("😀", "a:t")),
    ]


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (parse_turtle, "<a> <p> <b>\n<c> <p> <d> .", "g:2:1: .*a full stop, and found <c>"),
        (parse_turtle, "<a> <p> <b> ;\n\n", "g:1:14: .*cut short"),
        (parse_turtle, '<a> <p> "C:\\data" .', r"no escape \\d"),
        (parse_turtle, '<a> <p> "\\uD83D" .', "not valid Unicode"),
        (parse_turtle, '"a" <p> <b> .', "expected a subject"),
        (parse_turtle, "<a> <p> ( <b>", "cut short"),
        (parse_turtle, "<g> { <a> <p> <b> }", "Named graphs"),
        (parse_turtle, "<< <a> <p> <b> >> <q> 1 .", "RDF-star"),
        (parse_ntriples, "<a> <p> <b> <g> .", "N-Quads"),
        (parse_ntriples, "@prefix : <a:> .", r"name the file \.ttl"),
        (parse_ntriples, "<a> <p>\n<a> <p> <b> .\n<a> <p> <b>\n", "(?s)2 errors.*g:1: .*g:3: "),
    ],
)
def test_what_is_not_valid_is_refused_by_place_and_cause(parse, text, message):
    with pytest.raises(InputError, match=message):
        triples_in(text, parse)
