/*  Scoring classes with crisp clauses.

    The theory gives learned_clause(Shares, Clause), in the order to try them,
    and default_shares(Shares). Shares is a list of Class-Share pairs.
*/

:- use_module(library(lists), [member/2]).

%!  score(?Atom, -Score:float) is nondet.
%
%   Score is the share of Atom's class under the first clause that covers
%   its example. Unbound arguments range over the constants in the facts,
%   and an unbound class over the classes.

score(Atom, Score) :-
    example_atom(Atom, Class),
    (   covering_clause(Atom, Shares, _, _)
    ->  true
    ;   default_shares(Shares)
    ),
    member(Class-Score, Shares).

%!  why(?Atom, -Reasons:list) is nondet.
%
%   Reasons has `reason(Share, Clause, Facts)` for each clause that covers
%   Atom's example, with facts that satisfy it.

why(Atom, Reasons) :-
    example_atom(Atom, Class),
    default_shares(Defaults),
    member(Class-_, Defaults),
    findall(reason(Share, Clause, Facts),
            (   covering_clause(Atom, Shares, Clause, Facts),
                member(Class-Share, Shares)
            ),
            Reasons).

covering_clause(Atom, Shares, (Head :- Body), Facts) :-
    target_atom(Atom, Arguments, _),
    target_atom(Head, Arguments, _),
    learned_clause(Shares, (Head :- Body)),
    body_witnesses(Body, Facts).
