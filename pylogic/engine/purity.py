"""Tell whether a goal can do anything but give answers."""

from __future__ import annotations

from pylogic.data.knowledge_base import Program
from pylogic.logic.goals import calls_unknown_goal, predicates_in
from pylogic.logic.terms import Term

_PURE_WORDS = r"""
    , ; | -> *-> :- => \+ ! ^ not true fail false once ignore call forall findall bagof setof
    aggregate_all distinct limit order_by tnot = \= == \== @< @=< @> @>= =@= compare dif
    is < =< > >= =:= =\= succ plus between var nonvar atom atomic number integer float string
    compound callable is_list ground functor arg =.. copy_term atom_chars atom_codes atom_length
    atom_concat atom_number atom_string atomic_list_concat char_code number_codes sub_atom
    upcase_atom downcase_atom split_string string_chars string_code string_codes string_concat
    string_length sub_string length member memberchk append select permutation reverse nth0 nth1
    last numlist sum_list max_list min_list msort sort keysort list_to_set subtract
    maplist foldl include exclude
"""
_PURE_NAMES = frozenset(_PURE_WORDS.split())


def is_pure(program: Program, goal: Term) -> bool:
    """False where in doubt."""
    program = program.with_private_predicates()
    seen, pending = set(), [goal]
    while pending:
        clause = pending.pop()
        if calls_unknown_goal(clause):
            return False
        for predicate in predicates_in(clause):
            if predicate not in seen:
                seen.add(predicate)
                pending += [rule.clause for rule in program.rules.get(predicate, ())]
                is_own = program.defines(predicate) or predicate in program.dynamic
                if not (is_own or predicate.name in _PURE_NAMES):
                    return False
    return True
