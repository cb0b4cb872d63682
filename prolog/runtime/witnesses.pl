/*  The facts that satisfy a body.
*/

:- use_module(library(apply), [maplist/3]).
:- use_module(library(lists), [append/2, list_to_set/2]).
:- use_module(library(solution_sequences), [distinct/2, limit/2]).

%!  body_witnesses(+Body, -Facts:list) is semidet.
%
%   Body holds, thanks to Facts. Body itself stays unbound.

body_witnesses(Body, Facts) :-
    copy_term(Body, Copy),
    body_literals(Copy, Literals),
    first_proof_goal(relation_goal, [], Literals, Goal),
    call(Goal),
    maplist(literal_witnesses, Literals, Lists),
    append(Lists, All),
    list_to_set(All, Facts).

literal_witnesses(at_least(N, Variables, Body), Facts) :-
    !,
    body_literals(Body, Literals),
    all_proofs_goal(relation_goal, Literals, Goal),
    findall(Literals, limit(N, distinct(Variables, Goal)), Lists),
    append(Lists, Facts).
literal_witnesses(built_in(Goal), [Goal]) :-
    !.
literal_witnesses(Fact, [Fact]).
