"""Plain Prolog: a file or a folder, with its examples marked or its target named."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pylogic.base.errors import InputError
from pylogic.data.examples import Examples
from pylogic.data.knowledge_base import KnowledgeBase
from pylogic.data.task import Split
from pylogic.engine import Engine
from pylogic.formats.assembly import Reading, choose_target, reading_of, split_of, splits_from
from pylogic.formats.contents import Contents
from pylogic.formats.prolog import read_prolog_file
from pylogic.formats.request import Request, files_in, split_folders
from pylogic.logic.terms import Predicate
from pylogic.syntax.statements import parse_term

DESCRIPTION = "Prolog files, with --target naming a relation in them"
OPTIONS = ()

PROLOG_SUFFIXES = (".pl", ".pro", ".prolog")


def splits(request: Request) -> list[Callable[[], Split]]:
    if not request.is_path:
        return []
    if not request.path.is_dir():
        is_prolog = request.path.suffix.lower() in (*PROLOG_SUFFIXES, "")
        return [partial(split_of, partial(_read, request, request.path))] if is_prolog else []
    folders = split_folders(request.path, lambda folder: bool(files_in(folder, *PROLOG_SUFFIXES)))
    return splits_from(folders, partial(_read, request))


def take_wrapped_examples(contents: Contents) -> None:
    """Move `pos(Atom)` and `neg(Atom)` out of the background."""
    for name, examples in (("pos", contents.positives), ("neg", contents.negatives)):
        wrapper = Predicate(name, 1)
        program = contents.background.build()
        texts = contents.symbols.texts_of(program.table(wrapper)[:, 0])
        if not all(text.endswith(")") for text in texts):
            continue  # an ordinary relation of that name
        for rule in program.rules.get(wrapper, ()):
            raise InputError("an example must be a ground fact", rule.location)
        contents.background.remove(wrapper)
        for text in texts:
            contents.add_example(parse_term(text), examples)


def _read(request: Request, path: Path) -> Reading:
    files = files_in(path, *PROLOG_SUFFIXES) if path.is_dir() else [path]
    if path != request.path:  # what stands beside train and test belongs to both
        files = files_in(request.path, *PROLOG_SUFFIXES) + files
    contents = Contents()
    for file in files:
        is_modes = (
            isinstance(request.modes, str | Path)
            and file.resolve() == Path(request.modes).resolve()
        )
        if not (contents.has_read(file) or is_modes):
            read_prolog_file(file, contents)
    take_wrapped_examples(contents)
    reading = reading_of(contents, request, str(path))

    def examples() -> Examples:
        known = request.known_target
        is_new_data = known is not None and not reading.kb.program.defines(known.predicate)
        if not (contents.positives.build().tables or is_new_data):
            _take_relation(contents, reading.kb, request, str(path))
        return reading.examples()

    return Reading(reading.kb, examples)


def _take_relation(contents: Contents, kb: KnowledgeBase, request: Request, name: str) -> None:
    """What the background says of the target is the positive examples."""
    program = kb.program
    defined = list(dict.fromkeys([*program.tables, *program.rules]))
    target = choose_target(defined, contents.bias.build(), request, name)
    rows = Engine(kb).all_answers(target) if target in program.rules else program.table(target)
    if rows is None:
        raise InputError(f"the rules for {target} do not give a finite list of ground examples")
    contents.positives.add_rows(target, rows)
