/*  The most probable state, by dynamic programming.

    Open atoms are decided in order of time, one connected group after
    another. Only those that a later factor still needs are remembered, so
    one fluent under inertia has two states, however long the sequence.
*/

:- use_module(library(apply), [exclude/3, foldl/4, foldl/5, maplist/2, maplist/3]).
:- use_module(library(assoc), [get_assoc/3, list_to_assoc/2]).
:- use_module(library(lists), [last/2, max_list/2, member/2, nth1/3, reverse/2]).
:- use_module(library(pairs), [group_pairs_by_key/2, pairs_keys_values/3, pairs_values/2]).

%!  best_state(+Factors:list, -TrueAtoms:list) is det.
%
%   A true atom costs one unit, which settles ties in favour of false.

best_state(Factors, _) :-
    memberchk(hard-false, Factors),
    !,
    no_state.
best_state(AllFactors, TrueAtoms) :-
    exclude(is_constant_factor, AllFactors, Factors),
    maplist(factor_atoms, Factors, Scopes),
    atom_order(Scopes, Atoms),
    foldl(numbered_atom, Atoms, Numbered, 1, _),
    list_to_assoc(Numbered, Numbers),
    maplist(last_atom(Numbers), Scopes, Lasts),
    pairs_keys_values(Placed, Lasts, Factors),
    grouped_assoc(Placed, FactorsAt),
    foldl(atom_uses, Scopes, Lasts, Uses, []),
    grouped_assoc(Uses, UsesOf),
    foldl(decide_atom(FactorsAt, UsesOf), Numbered, [state([], 0, [])], [state(_, _, History)]),
    reverse(History, Values),
    pairs_keys_values(Pairs, Atoms, Values),
    findall(Atom, member(Atom-1, Pairs), TrueAtoms).

no_state :-
    throw(error(domain_error(consistent_hard_formulas, facts), _)).

is_constant_factor(_-false).
is_constant_factor(_-true).

factor_atoms(_-Expression, Atoms) :-
    phrase(open_atoms(Expression), Found),
    sort(Found, Atoms).

open_atoms(open(Atom))  --> [Atom].
open_atoms(not(A))      --> open_atoms(A).
open_atoms(or(A, B))    --> open_atoms(A), open_atoms(B).
open_atoms(true)        --> [].
open_atoms(false)       --> [].

%!  holds_when(:IsTrue, +Expression) is semidet.

holds_when(_, true).
holds_when(IsTrue, open(Atom)) :-
    call(IsTrue, Atom).
holds_when(IsTrue, not(A)) :-
    \+ holds_when(IsTrue, A).
holds_when(IsTrue, or(A, B)) :-
    (   holds_when(IsTrue, A)
    ->  true
    ;   holds_when(IsTrue, B)
    ).

%   Atoms that share a factor get the same variable, which then names their group.
atom_order(Scopes, Ordered) :-
    findall(Atom, (member(Scope, Scopes), member(Atom, Scope)), Found),
    sort(Found, Atoms),
    pairs_keys_values(Pairs, Atoms, Groups),
    list_to_assoc(Pairs, GroupOf),
    maplist(one_group(GroupOf), Scopes),
    numbervars(Groups, 0, _),
    findall(Schema, predicate_types(Schema, _), Schemas),
    maplist(order_key(Schemas), Pairs, Keyed),
    keysort(Keyed, Sorted),
    pairs_values(Sorted, Ordered).

one_group(GroupOf, Scope) :-
    maplist(in_group(GroupOf, _), Scope).

in_group(GroupOf, Group, Atom) :-
    get_assoc(Atom, GroupOf, Group).

order_key(Schemas, Atom-Group, key(Group, Time, Rank)-Atom) :-
    (   atom_time(Atom, Time, _, _)
    ->  true
    ;   Time is -inf
    ),
    once(( nth1(Rank, Schemas, Schema), same_functor(Schema, Atom, _) )).

numbered_atom(Atom, Atom-Number, Number, Next) :-
    Next is Number + 1.

last_atom(Numbers, Scope, Last) :-
    findall(Number, (member(Atom, Scope), get_assoc(Atom, Numbers, Number)), Found),
    max_list(Found, Last).

atom_uses(Scope, Last, Uses, Rest) :-
    findall(Atom-Last, member(Atom, Scope), Uses, Rest).

grouped_assoc(Pairs, Assoc) :-
    msort(Pairs, Sorted),
    group_pairs_by_key(Sorted, Groups),
    list_to_assoc(Groups, Assoc).

%   A state has the true atoms that are still needed, each with its last use, its cost
%   so far, and every value so far, newest first. Of two that tie, the lesser history wins.
decide_atom(FactorsAt, UsesOf, Atom-Number, Before, After) :-
    (   get_assoc(Number, FactorsAt, Factors)
    ->  true
    ;   Factors = []
    ),
    get_assoc(Atom, UsesOf, Uses),
    last(Uses, LastUse),
    foldl(next_state(Factors, Number, [], 0), Before, Found, IfTrue),
    foldl(next_state(Factors, Number, [Atom-LastUse], 1), Before, IfTrue, []),
    msort(Found, Sorted),
    sort(1, @<, Sorted, After),
    length(After, Count),
    (   Count =:= 0
    ->  no_state
    ;   Count > 65536
    ->  throw(error(resource_error(network_is_not_a_chain_in_time), _))
    ;   true
    ).

next_state(Factors, Number, Added, Value, state(Needed0, Cost0, History), States, Rest) :-
    (   Added = [Entry]
    ->  Needed1 = [Entry|Needed0]
    ;   Needed1 = Needed0
    ),
    Cost1 is Cost0 + Value,
    (   foldl(factor_cost(Needed1), Factors, Cost1, Cost)
    ->  exclude(is_done_by(Number), Needed1, Needed),
        States = [state(Needed, Cost, [Value|History])|Rest]
    ;   States = Rest
    ).

factor_cost(Needed, Cost-Expression, Sum0, Sum) :-
    (   holds_when(is_among(Needed), Expression)
    ->  Sum = Sum0
    ;   Cost \== hard,
        Sum is Sum0 + Cost
    ).

is_among(Needed, Atom) :-
    memberchk(Atom-_, Needed).

is_done_by(Number, _-LastUse) :-
    LastUse =< Number.
