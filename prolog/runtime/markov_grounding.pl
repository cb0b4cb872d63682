/*  Grounding the formulas in the loaded world.

    A formula is made of `,`, `;`, `->`, `\+`, `Variables^Formula` for
    "exists", comparisons and atoms. Once the evidence is put in, what is
    left is an expression: true, false, open(Atom), not/1 or or/2.
    A factor is Cost-Expression, and costs that much if it is false.
*/

:- use_module(library(apply), [exclude/3, foldl/4, include/3, maplist/2, maplist/3]).
:- use_module(library(lists), [append/3, member/2, nth1/3]).
:- use_module(library(occurs), [sub_term/2, sub_var/2]).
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

%!  disjunct_list(+Formula, -Parts:list) is det.

disjunct_list(Formula, Parts) :-
    phrase(disjuncts_of(Formula), Parts).

disjuncts_of((A ; B))    --> !, disjuncts_of(A), disjuncts_of(B).
disjuncts_of((A -> B))   --> !, disjuncts_of(\+ A), disjuncts_of(B).
disjuncts_of(\+ (A, B))  --> !, disjuncts_of(\+ A), disjuncts_of(\+ B).
disjuncts_of(\+ \+ A)    --> !, disjuncts_of(A).
disjuncts_of(A)          --> [A].

%!  conjunct_list(+Formula, -Parts:list) is det.

conjunct_list((A, B), Parts) :-
    !,
    conjunct_list(A, First),
    conjunct_list(B, Second),
    append(First, Second, Parts).
conjunct_list(A, [A]).

free_in(Bound^Formula, Variables) :-
    !,
    free_in(Formula, All),
    exclude(occurs_within(Bound), All, Variables).
free_in(Formula, Variables) :-
    is_connective(Formula),
    !,
    Formula =.. [_|Parts],
    maplist(free_in, Parts, Lists),
    term_variables(Lists, Variables).
free_in(Atom, Variables) :-
    term_variables(Atom, Variables).

occurs_within(Term, Variable) :-
    sub_var(Variable, Term).

%!  binding_goal(+Required, +Variables, +Context, -Goal) is det.
%
%   Goal binds Variables in every way that leaves the Required facts
%   possible. Context is the formula that gives them their types.

binding_goal(Required, Variables, Context, Goal) :-
    include(is_joinable, Required, Joined),
    exclude(occurs_within(Joined), Variables, Others),
    foldl(with_domain(Context), Others, true, Enumeration),
    joined_goal(Joined, Enumeration, Goal).

is_joinable(Atom) :-
    is_evidence(Atom),
    \+ has_arithmetic(Atom).

joined_goal([], Goal, Goal).
joined_goal([Atom|Atoms], Last, (Stored, Truth \== false, Goal)) :-
    stored_goal(Atom, Truth, Stored),
    joined_goal(Atoms, Last, Goal).

with_domain(Context, Variable, Goal, (Goal, domain_value(Variable, Type))) :-
    (   typed_term(Context, Term, Type),
        Term == Variable
    ->  true
    ;   typed_term(Context, Term, Type),
        is_operation(Term),
        sub_var(Variable, Term)
    ->  true
    ).

typed_term(Context, Term, Type) :-
    sub_term(Atom, Context),
    compound(Atom),
    once(schema_atom(Atom, Types, _)),
    nth1(Place, Types, ArgumentType),
    arg(Place, Atom, Argument),
    typed_part(Argument-ArgumentType, Term-Type).

is_operation(Term) :-
    compound(Term),
    compound_name_arity(Term, Name, 2),
    memberchk(Name, [+, -, *, //, rem]).

has_arithmetic(Term) :-
    sub_term(Part, Term),
    is_operation(Part),
    !.

%   Fails where the arithmetic has no value.
evaluated(Term, Term) :-
    atomic(Term),
    !.
evaluated(Term, Value) :-
    Term =.. [Name|Arguments],
    maplist(evaluated, Arguments, Values),
    Ground =.. [Name|Values],
    (   is_operation(Term)
    ->  maplist(number, Values),
        catch(Value is Ground, error(_, _), fail)
    ;   Value = Ground
    ).

existing_atom(Atom, Ground) :-
    evaluated(Atom, Ground),
    once(schema_atom(Ground, Types, _)),
    Ground =.. [_|Arguments],
    once(maplist(domain_value, Arguments, Types)).

%!  compiled_formula(+Formula, +Context, -Tree) is det.

compiled_formula((A, B), Context, and(First, Second)) :-
    !,
    compiled_formula(A, Context, First),
    compiled_formula(B, Context, Second).
compiled_formula((A ; B), Context, or(First, Second)) :-
    !,
    compiled_formula(A, Context, First),
    compiled_formula(B, Context, Second).
compiled_formula((A -> B), Context, Tree) :-
    !,
    compiled_formula((\+ A ; B), Context, Tree).
compiled_formula(\+ A, Context, not(Tree)) :-
    !,
    compiled_formula(A, Context, Tree).
compiled_formula(Bound^A, Context, some(Goal, Tree)) :-
    !,
    term_variables(Context, All),
    exclude(occurs_within(Bound), All, Outer),
    copy_term(Outer-Context-A, Outer-Renamed-Inner),
    free_in(Inner, Free),
    exclude(occurs_within(Outer), Free, Own),
    conjunct_list(Inner, Required),
    binding_goal(Required, Own, Renamed, Goal),
    compiled_formula(Inner, Renamed, Tree).
compiled_formula(Atom, _, Tree) :-
    (   schema_atom(Atom, _, Role)
    ->  Tree =.. [Role, Atom]
    ;   Tree = comparison(Atom)
    ),
    (   Role == template
    ->  fire_rules(Atom)
    ;   true
    ).

%!  tree_value(+Tree, -Expression) is det.

tree_value(and(A, B), Expression) :-
    tree_value(not(or(not(A), not(B))), Expression).
tree_value(or(A, B), Expression) :-
    tree_value(A, First),
    (   First == true
    ->  Expression = true
    ;   tree_value(B, Second),
        disjunction(First, Second, Expression)
    ).
tree_value(not(A), Expression) :-
    tree_value(A, Inner),
    negation(Inner, Expression).
tree_value(some(Goal, A), Expression) :-
    findall(Each, (call(Goal), tree_value(A, Each)), Expressions),
    foldl(disjunction, Expressions, false, Expression).
tree_value(evidence(Atom), Expression) :-
    (   evaluated(Atom, Ground),
        stored_goal(Ground, Truth, Goal),
        once(Goal)
    ->  (   Truth == unknown
        ->  Expression = open(Ground)
        ;   Expression = Truth
        )
    ;   Expression = false
    ).
tree_value(query(Atom), Expression) :-
    (   existing_atom(Atom, Ground)
    ->  Expression = open(Ground)
    ;   Expression = false
    ).
tree_value(template(Atom), Expression) :-
    findall(Condition,
            ( evaluated(Atom, Ground),
              term_hash(Ground, Hash),
              firing(Hash, Ground, Condition, _)
            ),
            Conditions),
    foldl(disjunction, Conditions, false, Expression).
tree_value(comparison(Comparison), Expression) :-
    (   Comparison =.. [Name|Terms],
        maplist(evaluated, Terms, [Left, Right]),
        (   number(Left), number(Right)
        ->  (   Name == (=)
            ->  Left =:= Right
            ;   call(Name, Left, Right)
            )
        ;   Name == (=),
            Left == Right
        )
    ->  Expression = true
    ;   Expression = false
    ).

negation(true, false) :- !.
negation(false, true) :- !.
negation(not(Expression), Expression) :- !.
negation(Expression, not(Expression)).

disjunction(true, _, true) :- !.
disjunction(_, true, true) :- !.
disjunction(false, Expression, Expression) :- !.
disjunction(Expression, false, Expression) :- !.
disjunction(First, Second, or(First, Second)).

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
