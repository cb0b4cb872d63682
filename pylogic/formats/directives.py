"""The Prolog directives that declare something, and so need not be run."""

from __future__ import annotations

from collections.abc import Callable

from pylogic.data.knowledge_base import Program
from pylogic.errors import InputError
from pylogic.logic.goals import relation_name
from pylogic.logic.operators import LIBRARY_OPERATORS
from pylogic.logic.printing import format_term
from pylogic.logic.terms import Compound, Predicate, Term, members

_WITHOUT_EFFECT = {
    "discontiguous",
    "encoding",
    "meta_predicate",
    "public",
    "set_module",
    "style_check",
    "use_rendering",
}


def declare(goal: Term, program: Program) -> bool:
    """Record a declaration in the program, or return False if the goal is none."""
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
        case Compound(name, _) if name in _WITHOUT_EFFECT:
            pass
        case _:
            return False
    return True


def _without_options(term: Term) -> list[Term]:
    found = []
    for member in members(term):
        is_qualified = isinstance(member, Compound) and member.name == "as"
        found += (
            members(member.args[0]) if is_qualified and isinstance(member, Compound) else [member]
        )
    return found


def indicated(term: Term) -> Predicate:
    match term:
        case Compound(":", (_, Compound("/" | "//", _) as inner)):
            return indicated(inner)
        case Compound("/" | "//" as slash, (str(name), int(arity))) if 0 <= arity <= 1024:
            predicate = Predicate(name, arity + 2 * (slash == "//"))
            return Predicate(relation_name(predicate), predicate.arity)
    raise InputError(f"{format_term(term)[:60]} should be a name and an arity, such as parent/2")


def holds(condition: Term, defines: Callable[[Predicate], bool]) -> bool:
    """Decide the condition of an `:- if`."""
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
        case Compound("current_predicate", (indicator,)) if defines(indicated(indicator)):
            is_true = True
        case _:
            raise InputError(
                f"only running it could decide `:- if({format_term(condition)[:60]})`;"
                " keep one branch and remove the rest"
            )
    return is_true != is_negated
