/*  Grounding the formulas and the rules in the loaded world.

    A factor is Cost-Expression, and costs that much if it is false.
*/

:- use_module(library(apply), [exclude/3, foldl/4, maplist/2, maplist/3]).
:- use_module(library(lists), [member/2]).
:- use_module(library(pairs), [group_pairs_by_key/2]).

:- dynamic firing/4, has_fired/1.

%!  ground_factors(-Factors:list) is det.

ground_factors(Factors) :-
    findall(Factor, ground_factor(Factor), Factors).

ground_factor(Cost-Expression) :-
    formula(Weight, Formula),
    weight_units(Weight, Cost),
    Cost \== 0,
    open_grounding(true, Formula, _, Expression).
ground_factor(Cost-Expression) :-
    effect(Template, Consequence),
    fire_rules(Template),
    open_grounding(Template, Consequence, Head, Otherwise),
    term_hash(Head, Hash),
    firing(Hash, Head, Condition, Cost),
    Cost \== 0,
    negation(Condition, Unless),
    disjunction(Unless, Otherwise, Expression).

%   Whole numbers add exactly, so ties fall as they do in Python.
weight_units(hard, hard) :-
    !.
weight_units(Weight, Units) :-
    Units is round(Weight*100000000).

%!  open_grounding(+Template, +Formula, -Head, -Expression) is nondet.
%
%   For each grounding that the evidence does not make true. Head is the
%   ground Template, which is `true` where there is none.

open_grounding(Template0, Formula0, Head, Expression) :-
    copy_term(Template0-Formula0, Template-Formula),
    disjunct_list(Formula, Parts),
    foldl(required_atom, Parts, Required, []),
    compiled_formula(Formula, Formula-Template, Tree),
    findall(Place, unquantified_place((Template, Formula), Place), Places),
    maplist(subterm_at((Template, Formula)), Places, Atoms),
    exclude(is_evidence, Atoms, MustExist),
    free_in((Template, Formula), Variables),
    binding_goal(Required, Variables, (Template, Formula), Goal),
    call(Goal),
    maplist(existing_atom, MustExist, _),
    evaluated(Template, Head),
    tree_value(Tree, Expression),
    Expression \== true.

required_atom(Part, Atoms, Rest) :-
    (   Part = (\+ Atom)
    ->  Atoms = [Atom|Rest]
    ;   Atoms = Rest
    ).

%   Places, not atoms, since findall/3 would rename their variables.
unquantified_place(Formula, Place) :-
    (   is_connective(Formula)
    ->  arg(N, Formula, Part),
        unquantified_place(Part, Inner),
        Place = [N|Inner]
    ;   once(schema_atom(Formula, _, _)),
        Place = []
    ).

subterm_at(Term, [], Term) :-
    !.
subterm_at(Term, [N|Place], Found) :-
    arg(N, Term, Part),
    subterm_at(Part, Place, Found).

is_connective((_, _)).
is_connective((_ ; _)).
is_connective((_ -> _)).
is_connective(\+ _).

is_evidence(Atom) :-
    once(schema_atom(Atom, _, evidence)).

forget_firings :-
    retractall(has_fired(_)),
    retractall(firing(_, _, _, _)).

%!  fire_rules(+Atom) is det.
%
%   Records firing(Hash, Head, Condition, Cost) for Atom's predicate. A
%   rule fires once for a head, however many ways its body holds, and
%   rules that fire on the same condition add their costs.

fire_rules(Atom) :-
    functor(Atom, Name, Arity),
    has_fired(Name/Arity),
    !.
fire_rules(Atom) :-
    functor(Atom, Name, Arity),
    functor(Pattern, Name, Arity),
    findall((Head-Condition)-Cost, rule_firing(Pattern, Head, Condition, Cost), Pairs),
    keysort(Pairs, Sorted),
    group_pairs_by_key(Sorted, Groups),
    forall(( member((Head-Condition)-Costs, Groups),
             existing_atom(Head, _)
           ),
           (   foldl(added_cost, Costs, 0, Total),
               term_hash(Head, Hash),
               assertz(firing(Hash, Head, Condition, Total))
           )),
    assertz(has_fired(Name/Arity)).

rule_firing(Pattern, Head, Condition, Cost) :-
    weighted_rule(Weight, (Pattern :- Body)),
    weight_units(Weight, Cost),
    (   has_arithmetic(Pattern)
    ->  Finish = evaluated(Pattern, Ground)
    ;   Finish = (Ground = Pattern)
    ),
    findall(Ground-Each, (body_condition(Pattern, Body, Each), Finish), Found),
    sort(Found, Pairs),
    group_pairs_by_key(Pairs, Groups),
    member(Head-Conditions, Groups),
    foldl(disjunction, Conditions, false, Condition).

%!  body_condition(?Head, +Body, -Condition) is nondet.
%
%   Binds Head and Body in each way that the evidence does not rule out.

body_condition(Head, Body, Condition) :-
    conjunct_list(Body, Goals),
    free_in((Head, Body), Variables),
    binding_goal(Goals, Variables, (Head, Body), Goal),
    (   maplist(is_certain, Goals)
    ->  Condition = true,
        call(Goal)
    ;   compiled_formula(Body, (Head, Body), Tree),
        call(Goal),
        tree_value(Tree, Condition),
        Condition \== false
    ).

is_certain(Goal) :-
    is_joinable(Goal),
    \+ stored_fact(Goal, unknown).

added_cost(Cost, Sum0, Sum) :-
    (   ( Cost == hard ; Sum0 == hard )
    ->  Sum = hard
    ;   Sum is Sum0 + Cost
    ).
