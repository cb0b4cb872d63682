/*  What a formula is worth in the loaded world.

    A formula is made of `,`, `;`, `->`, `\+`, `Variables^Formula` for
    "exists", comparisons and atoms. Once the evidence is put in, what is
    left is an expression: true, false, open(Atom), not/1 or or/2.
*/

:- use_module(library(apply), [exclude/3, foldl/4, include/3, maplist/2, maplist/3]).
:- use_module(library(lists), [append/3, nth1/3]).
:- use_module(library(occurs), [sub_term/2, sub_var/2]).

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
