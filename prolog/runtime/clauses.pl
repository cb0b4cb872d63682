/*  Scoring with crisp clauses.

    The theory gives learned_clause(Precision, Clause), the most precise first.
*/

%!  score(?Atom, -Score:float) is nondet.
%
%   Score is the precision of the first clause that covers Atom, or 0.0.
%   Unbound arguments range over the constants in the facts.

score(Atom, Score) :-
    example_atom(Atom, _),
    (   covering_clause(Atom, Precision, _, _)
    ->  Score = Precision
    ;   Score = 0.0
    ).

%!  why(?Atom, -Reasons:list) is nondet.
%
%   Reasons has `reason(Precision, Clause, Facts)` for each clause that
%   covers Atom, with facts that satisfy it.

why(Atom, Reasons) :-
    example_atom(Atom, _),
    findall(reason(Precision, (Atom :- Body), Facts),
            covering_clause(Atom, Precision, Body, Facts),
            Reasons).

covering_clause(Atom, Precision, Body, Facts) :-
    learned_clause(Precision, (Atom :- Body)),
    body_witnesses(Body, Facts).
