"""N-Triples and Turtle, through rdflib. A name is the whole IRI, and a literal is a value."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pylogic.base import progress
from pylogic.base.errors import InputError, Location, MissingDependencyError, raise_together
from pylogic.base.limits import MAX_REPORTED_ERRORS
from pylogic.formats.graphs.triples import Statements, attribute_value
from pylogic.logic.terms import String, Term
from pylogic.logic.values import checked_text
from pylogic.syntax.source import Source

_MEASURED_TYPE = re.compile(
    r"http://www\.w3\.org/2001/XMLSchema#(?:decimal|double|float|\w*[iI]nteger"
    r"|(?:unsigned)?(?i:long|int|short|byte)|date|dateTime|dateTimeStamp|gYear|gYearMonth)"
)
_BASE = "file:///"  # for relative IRIs, so that a name does not depend on where the file lies


def read_rdf(source: Source) -> Statements:
    try:
        import rdflib
    except ImportError:
        raise MissingDependencyError(
            f"{source.name} is RDF, which needs rdflib: pip install rdflib"
        ) from None
    found = Statements()
    blanks: dict[str, str] = {}

    def name(node: Any) -> str:
        if not isinstance(node, rdflib.BNode):
            return checked_text(str(node).removeprefix(_BASE))
        return blanks.setdefault(node, f"_:{Path(source.name).stem}{len(blanks) + 1}")

    class Sink(rdflib.Graph):
        """Keeps the file's order, which rdflib's own store does not."""

        def add(self, triple: Any) -> Any:
            head, relation, tail = triple
            if not isinstance(tail, rdflib.Literal):
                found.triples.append((name(head), name(relation), name(tail)))
            elif (value := _value(tail)) is not None:
                found.values.append((name(head), name(relation), value))
            return self

    with _quiet_rdflib():
        (_parse_lines if source.name.lower().endswith(".nt") else _parse_turtle)(source, Sink())
    return found


def _value(literal: Any) -> Term | None:
    if _MEASURED_TYPE.fullmatch(literal.datatype or ""):
        return attribute_value(str(literal).strip())
    return String(checked_text(str(literal)))


def _parse_lines(source: Source, graph: Any) -> None:
    """One line at a time, since rdflib's errors do not say where they are."""
    from rdflib.exceptions import ParserError
    from rdflib.plugins.parsers.ntriples import NTGraphSink, W3CNTriplesParser

    parser = W3CNTriplesParser(NTGraphSink(graph))
    lines, errors = source.text.split("\n"), []
    for number, line in enumerate(lines, 1):
        if not number % 20_000:
            progress.report(f"reading {source.name}", number, len(lines))
        try:
            parser.line = line
            parser.parseline()
        except (ParserError, ValueError) as error:
            expected = "expected a triple such as <subject> <predicate> <object> ."
            cause = error.cause if isinstance(error, InputError) else expected
            errors.append(InputError(cause, Location(source.name, number, 0, line)))
            if len(errors) == MAX_REPORTED_ERRORS:
                break
    raise_together(errors)


def _parse_turtle(source: Source, graph: Any) -> None:
    from rdflib.plugins.parsers.notation3 import BadSyntax, RDFSink, SinkParser

    parser = SinkParser(RDFSink(graph), baseURI=_BASE, turtle=True)
    try:
        parser.loadBuf(source.text)
    except BadSyntax as error:
        offset = error._i if error._i >= 0 else len(source.text.rstrip())
        raise source.error(f"this is not Turtle: {error._why}", offset) from None
    except InputError as error:
        raise source.error(error.cause, parser.startOfLine) from None
    except (AssertionError, AttributeError, LookupError, RecursionError, ValueError):
        cause = "this is not Turtle. Is the file cut short?"
        raise source.error(cause, parser.startOfLine) from None


@contextmanager
def _quiet_rdflib() -> Iterator[None]:
    """It logs a traceback for each date that Python cannot hold, such as one BCE."""
    logger = logging.getLogger("rdflib.term")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
