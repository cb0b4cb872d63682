"""Which directives a reader can honour by itself, and which need SWI-Prolog."""

from __future__ import annotations

from collections.abc import Callable

from pylogic.base.errors import InputError
from pylogic.data.knowledge_base import Program
from pylogic.logic.goals import indicated
from pylogic.logic.operators import LIBRARY_OPERATORS
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    conjuncts,
    format_term,
    is_callable,
    members,
    predicate_of,
    subterms,
)

# These bring no syntax but the operators that are known here, and add no directive.
PLAIN_LIBRARIES = frozenset(
    """
    aggregate apply assoc clpb clpfd dcg/basics dcg/high_order debug dif error gensym heaps lists
    occurs ordsets pairs random rbtrees solution_sequences tabling terms ugraphs when yall
    """.split()
)
_WITHOUT_EFFECT = {"discontiguous", "encoding", "public", "style_check", "use_rendering"}
_ONLY_OUTWARD = frozenset("format halt nl print shell write write_canonical writeln writeq".split())


def declare(goal: Term, program: Program) -> bool:
    """Record a plain declaration in the program, or return False if the goal is none."""
    match goal:
        case Compound("op", (int(priority), str(kind), names)):
            for name in members(names):
                if not isinstance(name, str):
                    raise InputError(f"{format_term(name)[:40]} cannot be an operator")
                program.operators.declare(priority, kind, name)
        case Compound("dynamic" | "multifile", (indicators,)):
            program.dynamic.update(map(indicated, _without_options(indicators)))
        case Compound("table", (tabled,)):
            program.tabled += _without_options(tabled)
        case Compound("use_module", (Compound("library", ("aleph",)),)):
            pass
        case Compound("use_module", (Compound("library", (name,)), *_)):
            program.libraries.append(goal)
            program.operators.declare_all(LIBRARY_OPERATORS.get(str(name).split("/")[-1], ()))
        case Compound("set_prolog_flag", ("warn_override_implicit_import", _)):
            pass
        case Compound(name, _) if name in _WITHOUT_EFFECT:
            pass
        case _:
            return False
    return True


def has_options(goal: Term) -> bool:
    """Whether it is a declaration with a module or an `as` in it, which `declare` drops."""
    if not (isinstance(goal, Compound) and goal.name in ("dynamic", "multifile", "table", "op")):
        return False
    return any(isinstance(part, Compound) and part.name in (":", "as") for part in subterms(goal))


def _without_options(term: Term) -> list[Term]:
    found = []
    for member in members(term):
        is_qualified = isinstance(member, Compound) and member.name == "as"
        found += (
            members(member.args[0]) if is_qualified and isinstance(member, Compound) else [member]
        )
    return found


def builds_nothing(goal: Term) -> bool:
    """Whether it only prints, halts, runs a command or starts a script."""
    match goal:
        case Compound("initialization", (_, "main" | "program")):
            return True
        case Compound("initialization", (inner,)):
            parts = conjuncts(inner)
        case _:
            parts = [goal]
    return all(is_callable(each) and predicate_of(each).name in _ONLY_OUTWARD for each in parts)


def holds(condition: Term, defines: Callable[[Predicate], bool]) -> bool | None:
    """Decide the condition of an `:- if`, or give None if only running it could."""
    is_negated = False
    while isinstance(condition, Compound) and condition.name == "\\+":
        condition, is_negated = condition.args[0], not is_negated
    match condition:
        case "true" | "false" | "fail":
            is_true = condition == "true"
        case Compound("current_prolog_flag", ("dialect", str(dialect))):
            is_true = dialect == "swi"
        case Compound("current_predicate", (Compound("/", ("use_rendering", 1)),)):
            is_true = False  # asks whether this is SWISH
        case Compound("current_predicate", (Compound("/", (str(name), int(arity))),)) if defines(
            Predicate(name, arity)
        ):
            is_true = True
        case _:
            return None
    return is_true != is_negated
