"""Our reader and printer, held against SWI-Prolog's own reader."""

import random
from fractions import Fraction
from pathlib import Path

import pytest
from support import swipl

from pylogic import InputError
from pylogic.logic.terms import Compound, List, String, Variable, format_clause, format_term
from pylogic.syntax.source import read_source
from pylogic.syntax.statements import PROLOG, StatementReader, parse_term
from pylogic.syntax.terms import Syntax, read_term

ATOMS = [
    *"a fooBar_1 it's é 日本 🙂 007 _x [] {} , | ! ; . - + * = :- \\ \\+ /* is mod dynamic".split(),
    *["A b", "", "\n", "\x00"],
]
NUMBERS = [0, 1, -1, 42, 10**30, -0.0, 1.5, -2.5e-10, 1e22, 1e300, float("inf"), Fraction(-1, 3)]
TOKENS = [
    *[
        "a",
        "b",
        "X",
        "Y",
        "_",
        "1",
        "2",
        "-1",
        "1.5",
        "0'a",
        "0x1F",
        "0b11",
        "0o17",
        "1_000",
        "2r3",
        "16'ff",
        "1.0e3",
        "1e3",
        "1.0Inf",
    ],
    *[
        "-",
        "-",
        "+",
        "*",
        "^",
        "=",
        ",",
        ",",
        ";",
        "->",
        ":-",
        "\\+",
        "is",
        "mod",
        "dynamic",
        ":",
        "|",
        "(",
        "(",
        ")",
        ")",
        "f(",
        "-(",
        "[",
        "]",
        "[]",
        "{",
        "}",
    ],
    *[
        "'q r'",
        "'\\x41\\'",
        "'a''b'",
        '"s\\n"',
        "`ab`",
        "0' ",
        "0'\\n",
        "/* c */",
        "'\\101\\'",
        "% c\n",
    ],
]


def differences(pairs):
    """Those pairs of texts that SWI-Prolog reads differently. None stands for a refusal.

    We refuse dicts, so a text that holds one counts as refused by both.
    """
    goal = (
        "repeat, read(Pair), (Pair == end_of_file -> ! ; Pair = p(A, B),"
        " (catch(term_to_atom(X, A), error(syntax_error(_), _), fail),"
        " \\+ (sub_term(S, X), compound(S), (is_dict(S) ; compound_name_arity(S, '.', 2)))"
        " -> true ; X = '$error'),"
        " term_to_atom(Y, B), (X =@= Y -> writeln(same) ; writeln(different)), fail)"
    )
    terms = (Compound("p", [text, ours or "'$error'"]) for text, ours in pairs)
    verdicts = swipl(goal, stdin="".join(f"{format_term(term)}.\n" for term in terms)).split()
    return [pair for pair, verdict in zip(pairs, verdicts, strict=True) if verdict != "same"]


def random_term(dice, depth):
    choice = dice.random() if depth else dice.random() / 2
    if choice < 0.5:
        return dice.choice(
            [*ATOMS, *NUMBERS, Variable("X"), Variable("_y"), String('a "b"'), List()]
        )
    parts = [random_term(dice, depth - 1) for _ in range(dice.randint(1, 3))]
    if choice < 0.6:
        return List(parts, dice.choice([None, None, Variable("T")]))
    return Compound(dice.choice([name for name in ATOMS if name != "."]), parts)


def in_functional_notation(term):
    """An independent way to write a term: every name quoted, and no operators."""
    if isinstance(term, str):
        return "'" + "".join(f"\\x{ord(char):x}\\" for char in term) + "'"
    if isinstance(term, Compound):
        name, *arguments = map(in_functional_notation, (term.name, *term.args))
        return f"{name}({','.join(arguments)})"
    if isinstance(term, List):
        tail = "" if term.tail is None else f"|{term.tail.name}"
        return f"[{','.join(map(in_functional_notation, term.items))}{tail}]"
    return format_term(term)


def test_printed_terms_read_back_in_both_readers():
    dice = random.Random(0)
    terms = [random_term(dice, 4) for _ in range(3000)]
    for term in terms:
        assert in_functional_notation(parse_term(format_term(term))) == in_functional_notation(term)
        assert in_functional_notation(parse_term(format_clause(term))) == in_functional_notation(
            term
        )
    assert differences([(format_term(term), in_functional_notation(term)) for term in terms]) == []


def test_random_text_means_what_it_means_to_swipl():
    dice = random.Random(1)
    pairs = []
    for _ in range(15_000):
        text = "t((" + " ".join(dice.choices(TOKENS, k=dice.randint(1, 6))) + " ))"
        try:
            pairs.append((text, format_term(parse_term(text))))
        except InputError:
            pairs.append((text, None))
    accepted = [pair for pair in pairs if pair[1]]
    assert len(accepted) > 2000
    assert differences([pair for pair in pairs if not pair[1]]) == []
    # Where SWI-Prolog finds operators to clash, we may still see the one possible reading.
    lenient = differences(accepted)
    assert differences([(text, None) for text, _ in lenient]) == []
    assert len(lenient) < 0.02 * len(accepted)


@pytest.mark.parametrize(
    "library",
    ["lists", "assoc", "ugraphs", "aggregate", "pairs", "dcg/basics", "ordsets", "url", "readutil"],
)
def test_library_files(library, tmp_path):
    path = Path(
        swipl(
            f"absolute_file_name(library({library}), F, [extensions([pl]), access(read)]), write(F)"
        )
    )
    clauses = []
    reader = StatementReader(read_source(path), PROLOG)
    reader.each(lambda statement: clauses.append(format_clause(read_term(statement, Syntax()))))
    (tmp_path / "ours.txt").write_text("\n".join(clauses), encoding="utf-8")
    goal = (
        f"read_file_to_terms('{path}', A, []), read_file_to_terms('{tmp_path}/ours.txt', B,"
        " [encoding(utf8)]),"
        " maplist(=@=, A, B), length(A, N), write(N)"
    )
    assert int(swipl(goal)) == len(clauses) > 10
