:- module(pylogic_subsumption,
          [ theta_subsumes/2,           % +General, +Specific
            subsumption_matrix/3,       % +Generals, +Specifics, -Matrix
            unifier_text/2              % +Text, -Values
          ]).
:- set_module(base(system)).
:- use_module(library(apply), [include/3, maplist/3]).
:- use_module(library(lists), [member/2]).
:- use_module(library(pairs), [pairs_values/2]).
:- use_module(pylogic_kb, [term_text/2, text_term/2]).

/** <module> Unification and theta-subsumption

A clause is `Head :- Body` or a bare head. Its body counts as a set of
literals.
*/

%!  theta_subsumes(+General, +Specific) is semidet.
%
%   Some substitution maps General's head to Specific's, and its body
%   into Specific's body. Neither clause is bound.
%
%       ?- theta_subsumes((p(X) :- q(X, _)), (p(a) :- r(a), q(a, b))).
%       true.

theta_subsumes(General, Specific) :-
    copy_term(General, Free),
    copy_term(Specific, Frozen),
    numbervars(Frozen, 0, _, [functor_name('$pylogic variable')]),
    head_and_body(Free, Head, Literals),
    head_and_body(Frozen, Head, Targets),
    maplist(with_targets(Targets), Literals, Choices),
    once(match(Choices)).

head_and_body((Head :- Body), Found, Literals) :-
    !,
    Found = Head,
    phrase(literals(Body), Literals).
head_and_body(Head, Head, []).

literals(Goal) --> { var(Goal) }, !, [Goal].
literals(true) --> !.
literals((Left, Right)) --> !, literals(Left), literals(Right).
literals(Goal) --> [Goal].

with_targets(Targets, Literal, Literal-Targets).

%   Always place the literal that has the fewest targets left.
match([]).
match([Choice|Choices]) :-
    maplist(narrowed, [Choice|Choices], Counted),
    keysort(Counted, Sorted),
    pairs_values(Sorted, [Literal-Targets|Others]),
    member(Literal, Targets),
    match(Others).

narrowed(Literal-Targets, Count-(Literal-Possible)) :-
    include(subsumes_term(Literal), Targets, Matching),
    sort(Matching, Possible),
    length(Possible, Count).

%!  subsumption_matrix(+Generals:list, +Specifics:list, -Matrix) is det.
%
%   The clauses come as text. Matrix has a row of 0 and 1 for each general one.

subsumption_matrix(GeneralTexts, SpecificTexts, Matrix) :-
    maplist(text_term, GeneralTexts, Generals),
    maplist(text_term, SpecificTexts, Specifics),
    maplist(subsumption_row(Specifics), Generals, Matrix).

subsumption_row(Specifics, General, Row) :-
    maplist(subsumption_bit(General), Specifics, Row).

subsumption_bit(General, Specific, Bit) :-
    (   theta_subsumes(General, Specific)
    ->  Bit = 1
    ;   Bit = 0
    ).

%!  unifier_text(+Text, -Values:string) is det.
%
%   Text reads as `unify(Left, Right, Variables)`. Values is the text of
%   Variables after a sound unification, or `fail`.

unifier_text(Text, Values) :-
    text_term(Text, unify(Left, Right, Variables)),
    (   unify_with_occurs_check(Left, Right)
    ->  term_text(Variables, Values)
    ;   Values = "fail"
    ).
