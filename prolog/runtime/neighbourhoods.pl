/*  Neighbourhoods in the Gaifman graph, which joins two constants when a
    fact has both.

    The theory names the graph's relations as graph_relation(Name, Arity),
    and gives neighbourhood_kind/1: `unbounded`, `whole(Radius)` or
    `sampled(Radius, Size, Samples, Seed)`.
*/

:- use_module(library(assoc), [get_assoc/3, ord_list_to_assoc/2]).
:- use_module(library(lists), [member/2, nth1/3]).
:- use_module(library(ordsets), [ord_del_element/3, ord_subtract/3, ord_union/3]).
:- use_module(library(solution_sequences), [limit/2]).

%!  neighbourhood(+Entities:list, -Neighbourhood) is multi.
%
%   Each neighbourhood of the entities in turn, as is_inside/2 takes it.

neighbourhood(Entities, Neighbourhood) :-
    neighbourhood_kind(Kind),
    neighbourhood(Kind, Entities, Neighbourhood).

neighbourhood(unbounded, _, everything).
neighbourhood(whole(Radius), Entities, Neighbourhood) :-
    ball(Entities, Radius, Members),
    members_assoc(Members, Neighbourhood).
neighbourhood(sampled(Radius, Size, Samples, Seed), Entities, Neighbourhood) :-
    findall(Others,
            ( member(Entity, Entities),
              ball([Entity], Radius, Ball),
              ord_del_element(Ball, Entity, Others)
            ),
            Balls),
    between(1, Samples, Sample),
    findall(Member,
            (   member(Member, Entities)
            ;   nth1(Position, Balls, Others),
                drawn(Seed-Entities-Sample-Position, Size, Others, Member)
            ),
            Members),
    members_assoc(Members, Neighbourhood).

%!  is_inside(+Neighbourhood, +Constant) is semidet.

is_inside(everything, _) :-
    !.
is_inside(Members, Constant) :-
    get_assoc(Constant, Members, _).

members_assoc(Members, Assoc) :-
    findall(Member-true, member(Member, Members), Pairs),
    sort(Pairs, Sorted),
    ord_list_to_assoc(Sorted, Assoc).

%   Ordering by a hash is a shuffle that the same question always repeats.
drawn(Key, Size, Population, Member) :-
    findall(Hash-One, (member(One, Population), variant_sha1(Key-One, Hash)), Pairs),
    keysort(Pairs, Shuffled),
    limit(Size, member(_-Member, Shuffled)).

ball(Entities, Radius, Ball) :-
    sort(Entities, Start),
    widen(Radius, Start, Start, Ball).

widen(Radius, Frontier, Ball, Ball) :-
    ( Radius =:= 0 ; Frontier == [] ),
    !.
widen(Radius, Frontier, Known, Ball) :-
    findall(Other, (member(Constant, Frontier), adjacent(Constant, Other)), Found),
    sort(Found, Reached),
    ord_subtract(Reached, Known, New),
    ord_union(Known, New, Wider),
    Left is Radius - 1,
    widen(Left, New, Wider, Ball).

%   Only ground facts make edges, not what rules derive.
adjacent(Constant, Other) :-
    graph_relation(Name, Arity),
    functor(Relation, Name, Arity),
    relation_goal(Relation, Goal),
    Goal \== fail,
    compound(Relation),
    arg(_, Relation, Constant),
    clause(Goal, true, Reference),
    clause(Stated, true, Reference),
    ground(Stated),
    arg(_, Relation, Other).
