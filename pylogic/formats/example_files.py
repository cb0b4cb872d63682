"""Examples that are read as background: `pos(Atom)` facts, and files such as `neg.pl`."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pylogic.base.errors import InputError, Location, RuleError, some_of, warn
from pylogic.data.knowledge_base import KnowledgeBase, ProgramBuilder
from pylogic.engine import Engine
from pylogic.formats.contents import Contents, SignedFile
from pylogic.formats.plain_facts import add_printed_atoms
from pylogic.formats.request import Request
from pylogic.logic.terms import Compound, Predicate
from pylogic.syntax.statements import parse_term

_SHORT_WRAPPERS = (Predicate("pos", 1), Predicate("neg", 1))
_LONG_WRAPPERS = (Predicate("positive", 1), Predicate("negative", 1))


def take_examples(contents: Contents, request: Request) -> None:
    """Move the examples out of the background."""
    wrappers = _SHORT_WRAPPERS
    program = contents.background.build()
    if not any(map(program.defines, wrappers)) and not any(map(request.names, _LONG_WRAPPERS)):
        wrappers = _LONG_WRAPPERS
    for file in contents.signed_files:
        if (opposite := wrappers[file.is_positive]) in file.rows and len(file.rows) == 1:
            warn(
                f"despite the file's name, its examples are taken as {opposite.name}, as they say",
                Location(str(file.path)),
            )
    # Both are found before either is removed, since the rules of one may call the other.
    wrapped = [_wrapped_atoms(contents, wrapper) for wrapper in wrappers]
    for wrapper, texts, examples in zip(
        wrappers, wrapped, (contents.positives, contents.negatives), strict=True
    ):
        if texts is not None:
            contents.background.remove(wrapper)
            program.rules.pop(wrapper, None)
            _add_atoms(contents, texts, examples)
    _take_bare_examples(contents, request)


def _wrapped_atoms(contents: Contents, wrapper: Predicate) -> list[str] | None:
    """None if it is an ordinary relation of that name."""
    program = contents.background.build()
    texts = contents.symbols.texts_of(program.table(wrapper)[:, 0])
    if not all(text.endswith(")") for text in texts):
        return None
    if not (rules := program.rules.get(wrapper)):
        return texts
    heads = [_head_of(rule.clause) for rule in rules]
    if not texts and not any(isinstance(head.args[0], Compound) for head in heads):
        return None
    with KnowledgeBase(program) as kb:
        try:
            rows = Engine(kb).all_answers(wrapper)
        except RuleError as error:
            raise InputError(f"cannot list these examples: {error}", rules[0].location) from None
    if rows is None:
        cause = "an example must be a ground fact, or one of a rule's finitely many ground answers"
        raise InputError(cause, rules[0].location)
    return contents.symbols.texts_of(rows[:, 0])


def _head_of(clause: object) -> Compound:
    assert isinstance(clause, Compound)
    return _head_of(clause.args[0]) if len(clause.args) == 2 else clause


def _add_atoms(contents: Contents, texts: list[str], examples: ProgramBuilder) -> None:
    add_printed_atoms(texts, examples, lambda x: contents.add_example(parse_term(x), examples))


def _take_bare_examples(contents: Contents, request: Request) -> None:
    program = contents.background.build()
    files = [
        file._replace(rows={each: at for each, at in file.rows.items() if each in program.tables})
        for file in contents.signed_files
    ]
    targets = _targets_among(files, contents, request)
    for file in files:
        others = [each for each in file.rows if each not in targets]
        if others and not file.is_positive:
            warn(
                f"its facts of {some_of(others)} are taken as true, though the file's name"
                " suggests negatives. If they are, name their relation with --target.",
                Location(str(file.path)),
            )
    for target in targets:
        table = program.table(target)
        is_left = np.ones(len(table), bool)
        for file in files:
            if rows := file.rows.get(target):
                examples = contents.positives if file.is_positive else contents.negatives
                examples.add_rows(target, table[rows.start : rows.stop])
                is_left[rows.start : rows.stop] = False
        contents.background.remove(target)
        if is_left.any():
            contents.background.add_rows(target, table[is_left])


def _targets_among(
    files: list[SignedFile], contents: Contents, request: Request
) -> Collection[Predicate]:
    """The relations whose facts in these files are examples. The files may hold other facts too."""
    true, false = (
        {each: None for file in files if file.is_positive == sign for each in file.rows}
        for sign in (True, False)
    )
    stated = {*contents.positives.build().tables, *contents.negatives.build().tables}
    heads = {mode.predicate for mode in contents.bias.modes if mode.is_head}
    held = list(true | false)
    if request.target is not None:
        named = list(filter(request.names, held))
        # With no negatives, all that the background says of a named target is positive anyway.
        return [each for each in named if each in false or each in stated or each in heads]
    if stated or heads:
        return [each for each in held if each in stated or each in heads]
    return [each for each in false if each in true] or list(false) or held[: len(held) == 1]
