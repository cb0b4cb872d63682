"""The goals inside clauses, and the names that relations bear inside Prolog.

Prolog does not let a program define `length/2` or `atom/1`, but data has such relations. They
go into Prolog as `'kb:length'/2`, and calls to them in the user's rules are renamed to match.
"""

from __future__ import annotations

from collections.abc import Callable

from pylogic.base import trampoline
from pylogic.base.errors import InputError
from pylogic.logic.terms import (
    Compound,
    Predicate,
    Term,
    Variable,
    arguments_of,
    format_term,
    is_callable,
    predicate_of,
)

ALIAS_PREFIX = "kb:"

# Names are reserved at every arity, which costs nothing and outlasts changes in SWI-Prolog.
_RESERVED_WORDS = """
    abolish acyclic_term arg asserta assertz at_end_of_stream atom atom_chars atom_codes
    atom_concat atom_length atomic bagof call callable catch char_code char_conversion clause
    close compare compound copy_term current_char_conversion current_input current_op
    current_output current_predicate current_prolog_flag discontiguous dynamic fail false findall
    float flush_output functor get_byte get_char get_code ground halt initialization integer is
    keysort length message_queue_create message_queue_destroy message_queue_property multifile
    mutex_create mutex_destroy mutex_lock mutex_property mutex_trylock mutex_unlock nl nonvar
    number number_chars number_codes numbervars once op open peek_byte peek_char peek_code phrase
    predicate_property put_byte put_char put_code read read_term repeat retract retractall
    set_input set_output set_prolog_flag set_stream_position setof sort stream_property sub_atom
    subsumes_term term_variables thread_create thread_detach thread_get_message
    thread_peek_message thread_property thread_self thread_send_message thread_signal throw true
    unify_with_occurs_check var with_mutex write write_canonical write_term writeq
    begin_of_file end_of_file rational string at_least built_in
    exception expand_answer expand_query file_search_path goal_expansion library_directory
    message_hook message_property portray prolog_exception_hook prolog_file_type prolog_list_goal
    prolog_load_file prolog_trace_interception resource term_expansion thread_message_hook
"""
_RESERVED_NAMES = frozenset(_RESERVED_WORDS.split())
_EXPORTED_BY_THEORIES = (Predicate("score", 2), Predicate("why", 2))

# For each meta-predicate: {position of a goal: how many arguments the call adds to it}.
_GOAL_ARGUMENTS: dict[tuple[str, int], dict[int, int]] = {
    **{(name, 2): {0: 0, 1: 0} for name in (",", ";", "|", "->", "*->", ":-", "=>", "forall")},
    **{(name, 1): {0: 0} for name in ("\\+", "not", "once", "ignore", "tnot", "distinct")},
    **{(name, 1): {0: 0} for name in ("assert", "asserta", "assertz", "retract", "retractall")},
    **{(name, 2): {1: 0} for name in ("^", "distinct", "limit", "order_by")},
    **{(name, 3): {1: 0} for name in ("findall", "bagof", "setof", "aggregate", "aggregate_all")},
    **{(name, 3): {0: 1} for name in ("include", "exclude")},
    **{(name, 2): {0: 0} for name in ("call_nth", "call_residue_vars", "call_delays")},
    **{(name, 2): {1: 0} for name in ("offset", "freeze", "when", "call_with_time_limit")},
    **{(name, 3): {0: 0} for name in ("call_with_depth_limit", "call_with_inference_limit")},
    **{(name, 2): {0: 0, 1: 0} for name in ("foreach", "call_cleanup")},
    **{("foldl", n + 1): {0: n} for n in range(3, 6)},
    ("setup_call_cleanup", 3): {0: 0, 1: 0, 2: 0},
    ("partition", 4): {0: 1},
    ("convlist", 3): {0: 2},
    ("predsort", 3): {0: 3},
    ("findnsols", 4): {2: 0},
    ("aggregate", 4): {2: 0},
    **{(name, n + 1): {0: n} for name in ("call", "maplist") for n in range(8)},
    ("findall", 4): {1: 0},
    ("aggregate_all", 4): {2: 0},
    ("catch", 3): {0: 0, 2: 0},
    ("clause", 2): {0: 0},
}
_HIDE_GOALS = ("-->", "phrase", "apply", ">>", ":")


def prolog_name(predicate: Predicate) -> str:
    """The name under which Prolog holds a relation."""
    name = predicate.name
    is_reserved = name in _RESERVED_NAMES or predicate in _EXPORTED_BY_THEORIES
    return ALIAS_PREFIX + name if is_reserved or not name[:1].isalnum() else name


def relation_name(predicate: Predicate) -> str:
    """The inverse of `prolog_name`, so that converted facts read back as they were."""
    bare = Predicate(predicate.name.removeprefix(ALIAS_PREFIX), predicate.arity)
    return bare.name if prolog_name(bare) == predicate.name else predicate.name


def rename_goals(clause: Term, rename: Callable[[Predicate], str]) -> Term:
    """The clause or goal with its head, and each goal that it calls, renamed."""

    def visit(goal: Term, extra_arguments: int) -> trampoline.Recursive[Term]:
        if not is_callable(goal):
            return goal
        name, arity = predicate_of(goal)
        args = list(arguments_of(goal))
        if not extra_arguments:
            for position, added in _GOAL_ARGUMENTS.get((name, arity), {}).items():
                args[position] = yield visit(args[position], added)
        if name not in (",", ";", ":-", "=>", "->"):
            name = rename(Predicate(name, arity + extra_arguments))
        return Compound(name, args) if isinstance(goal, Compound) else name

    return trampoline.run(visit(clause, 0))


def predicates_in(clause: Term) -> list[Predicate]:
    """Every predicate that a clause defines or calls."""
    found: dict[Predicate, None] = {}

    def note(predicate: Predicate) -> str:
        found[predicate] = None
        return predicate.name

    rename_goals(clause, note)
    return list(found)


def calls_unknown_goal(clause: Term) -> bool:
    """Whether it may call something that `predicates_in` does not find."""
    pending = [(clause, 0)]
    while pending:
        goal, extra_arguments = pending.pop()
        if isinstance(goal, Variable):
            return True
        if isinstance(goal, Compound):
            positions = _GOAL_ARGUMENTS.get(predicate_of(goal), {})
            if goal.name in _HIDE_GOALS or (positions and extra_arguments):
                return True
            pending += [(goal.args[position], added) for position, added in positions.items()]
        elif extra_arguments and goal == "call":
            return True
    return False


def without_user(goal: Term) -> Term:
    """The goal, where `user:` stands before none of the goals in it."""

    def visit(goal: Term) -> trampoline.Recursive[Term]:
        match goal:
            case Compound(":", ("user", inner)):
                return (yield visit(inner))
            case Compound(name, arguments) if predicate_of(goal) in _GOAL_ARGUMENTS:
                args = list(arguments)
                for position in _GOAL_ARGUMENTS[name, len(args)]:
                    args[position] = yield visit(args[position])
                return Compound(name, args)
        return goal

    return trampoline.run(visit(goal))


def indicated(term: Term) -> Predicate:
    match term:
        case Compound(":", (_, Compound("/" | "//", _) as inner)):
            return indicated(inner)
        case Compound("/" | "//" as slash, (str(name), int(arity))) if 0 <= arity <= 1024:
            predicate = Predicate(name, arity + 2 * (slash == "//"))
            return Predicate(relation_name(predicate), predicate.arity)
    raise InputError(f"{format_term(term)[:60]} should be a name and an arity, such as parent/2")
