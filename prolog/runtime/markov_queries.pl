/*  Asking a Markov logic theory.

    Each sequence is solved once, when it is first asked about, and again
    only if the facts change.
*/

:- use_module(library(lists), [last/2, member/2, sum_list/2]).

:- dynamic solved_for/1, is_solved/1, is_true/3.

%!  score(?Atom, -Score) is nondet.
%
%   Score is 1 if Atom is true in the most probable state, and else 0.
%   There is one answer for each sequence that has Atom.

score(Atom, Score) :-
    atom_in_sequence(Atom, Sequence),
    (   true_in(Sequence, Atom)
    ->  Score = 1
    ;   Score = 0
    ).

%!  most_probably(?Atom) is nondet.

most_probably(Atom) :-
    score(Atom, 1).

%!  why(?Atom, -Reasons:list) is nondet.
%
%   Reasons holds `since(Time)`, from when Atom has had its value, if it
%   has a time. Then comes `reason(Weight, Rule, Facts)` for each rule
%   whose effect is on Atom, now or at that time, and for each other soft
%   formula that Atom alone decides. A positive weight speaks for Atom.

why(Atom, Reasons) :-
    atom_in_sequence(Atom, Sequence),
    (   first_of_run(Sequence, Atom, First, Time)
    ->  Reasons = [since(Time)|Rules]
    ;   First = Atom,
        Reasons = Rules
    ),
    sort([First, Atom], Atoms),
    findall(Reason, (member(Each, Atoms), reason_for(Sequence, Each, Reason)), Rules).

atom_in_sequence(Atom, Sequence) :-
    forget_if_facts_changed,
    sequence_name(Sequence),
    load_world(Sequence),
    findall(Atom, query_atom(Atom), Atoms),
    Atoms \== [],
    solve_sequence(Sequence),
    member(Atom, Atoms),
    load_world(Sequence).               % the caller may have asked about another meanwhile

true_in(Sequence, Atom) :-
    term_hash(Atom, Hash),
    is_true(Hash, Sequence, Atom),
    !.

solve_sequence(Sequence) :-
    is_solved(Sequence),
    !.
solve_sequence(Sequence) :-
    ground_factors(Factors),
    best_state(Factors, Atoms),
    forall(( member(Atom, Atoms), term_hash(Atom, Hash) ),
           assertz(is_true(Hash, Sequence, Atom))),
    assertz(is_solved(Sequence)).

forget_if_facts_changed :-
    facts_version(Version),
    (   solved_for(Version)
    ->  true
    ;   retractall(solved_for(_)),
        retractall(is_solved(_)),
        retractall(is_true(_, _, _)),
        unload_world,
        assertz(solved_for(Version))
    ).

first_of_run(Sequence, Atom, First, Since) :-
    atom_time(Atom, Now, Then, Earlier),
    time_type(Type),
    (   true_in(Sequence, Atom)
    ->  Differs = (\+ true_in(Sequence, Earlier))
    ;   Differs = true_in(Sequence, Earlier)
    ),
    findall(Then, (domain_value(Then, Type), Then @< Now, Differs), Breaks),
    (   last(Breaks, Break)
    ->  once(( domain_value(Since, Type), Since @> Break ))
    ;   once(domain_value(Since, Type))
    ),
    atom_time(Atom, _, Since, First).

reason_for(Sequence, Atom, reason(Signed, Rule, Facts)) :-
    effect(Template, Consequence),
    part_about(Consequence, Atom, Sign),
    open_grounding(Template, Consequence, Head, Expression),
    mentions(Expression, Atom),
    weighted_rule(Weight, Rule),
    copy_term(Rule, (Head :- Body)),
    once(( body_condition(Head, Body, Condition),
           is_true_in(Sequence, Condition)
         )),
    conjunct_list(Body, Facts),
    signed_weight(Sign, Weight, Signed).
reason_for(Sequence, Atom, reason(Signed, Formula, [])) :-
    formula(Weight, Formula),
    Weight \== hard,
    findall(Sign,
            ( open_grounding(true, Formula, _, Expression),
              mentions(Expression, Atom),
              decided_by(Sequence, Expression, Atom, Sign)
            ),
            Signs),
    sum_list(Signs, Total),
    Signed is Weight*Total,
    Signed =\= 0.

%   Binds a literal of the formula to Atom, if one is plainly like it, so that less is grounded.
part_about(Formula, Atom, Sign) :-
    disjunct_list(Formula, Parts),
    member(Part, Parts),
    (   Part = (\+ Literal)
    ->  Sign = -1
    ;   Literal = Part,
        Sign = 1
    ),
    \+ \+ ( functor(Atom, Name, Arity), functor(Literal, Name, Arity) ),
    (   has_arithmetic(Literal)
    ->  true
    ;   Literal = Atom
    ).

decided_by(Sequence, Expression, Atom, Sign) :-
    (   holds_when(or_atom(Sequence, Atom), Expression)
    ->  \+ holds_when(without_atom(Sequence, Atom), Expression),
        Sign = 1
    ;   holds_when(without_atom(Sequence, Atom), Expression),
        Sign = -1
    ).

or_atom(Sequence, Atom, Other) :-
    (   Other == Atom
    ->  true
    ;   true_in(Sequence, Other)
    ).

without_atom(Sequence, Atom, Other) :-
    Other \== Atom,
    true_in(Sequence, Other).

is_true_in(Sequence, Expression) :-
    holds_when(true_in(Sequence), Expression).

mentions(Expression, Atom) :-
    phrase(open_atoms(Expression), Atoms),
    memberchk(Atom, Atoms).

signed_weight(1, Weight, Weight).
signed_weight(-1, Weight, Signed) :-
    (   Weight == hard
    ->  Signed = -hard
    ;   Signed is -Weight
    ).
