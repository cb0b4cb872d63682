/*  Distances between symbols, worked out from their vectors when first needed.

    The theory gives predicate_vector/2, constant_vector/2,
    predicate_neighbours/2 and, where constants are pruned,
    constant_neighbours/2. A constant with no vector matches itself alone.
*/

:- use_module(library(apply), [foldl/6]).
:- use_module(library(lists), [append/3, member/2]).
:- use_module(library(pairs), [pairs_keys_values/3]).

:- dynamic measured_predicate/2, measured_constant/2.

%!  near_predicate(+Predicate, +Limit, -Near) is nondet.
%!  near_constant(+Constant, +Limit, -Near) is nondet.
%
%   Near is Distance-Other for each symbol closer than Limit, nearest first.

near_predicate(Predicate, Limit, Near) :-
    (   measured_predicate(Predicate, Sorted)
    ->  true
    ;   predicate_neighbours(Predicate, Others)
    ->  by_distance(predicate_vector, Predicate, Others, Sorted),
        assertz(measured_predicate(Predicate, Sorted))
    ),
    within_limit(Sorted, Limit, Near).

near_constant(Constant, Limit, Near) :-
    constant_distances(Constant, Sorted),
    within_limit([0.0-Constant|Sorted], Limit, Near).

%!  constant_distance(+One, +Other, -Distance) is semidet.

constant_distance(One, Other, Distance) :-
    constant_distances(One, Sorted),
    memberchk(Distance-Other, Sorted).

constant_distances(Constant, Sorted) :-
    measured_constant(Constant, Sorted),
    !.
constant_distances(Constant, Sorted) :-
    (   constant_neighbours(Constant, Others)
    ->  true
    ;   \+ constant_vector(Constant, _)
    ->  Others = []
    ;   findall(Other, ( constant_vector(Other, _), Other \== Constant ), Others)
    ),
    by_distance(constant_vector, Constant, Others, Sorted),
    assertz(measured_constant(Constant, Sorted)).

within_limit([Distance-Other|Sorted], Limit, Near) :-
    Distance < Limit,
    (   Near = Distance-Other
    ;   within_limit(Sorted, Limit, Near)
    ).

by_distance(Table, Symbol, Others, Sorted) :-
    findall(Distance-Other,
            ( call(Table, Symbol, Ours),
              member(Other, Others),
              call(Table, Other, Theirs),
              squared_distance(Ours, Theirs, 0.0, Square),
              Distance is sqrt(Square)
            ),
            Pairs),
    keysort(Pairs, Sorted).

squared_distance([], [], Sum, Sum).
squared_distance([X|Xs], [Y|Ys], Sum0, Sum) :-
    Sum1 is Sum0 + (X - Y) * (X - Y),
    squared_distance(Xs, Ys, Sum1, Sum).

%!  complex_score(+Goal, -Score:float) is det.
%
%   ComplEx reads each vector's halves as real and imaginary parts.

complex_score(Predicate-Arguments, Score) :-
    (   Arguments = [Subject, Object],
        complex_vector(predicate_vector, Predicate, Rs)
    ->  (   complex_vector(constant_vector, Subject, Ss),
            complex_vector(constant_vector, Object, Os)
        ->  foldl(add_complex_product, Rs, Ss, Os, 0.0, Product)
        ;   Product = 0.0
        ),
        once(complex_blend(_, Slope, Shift)),
        Score is (1 + tanh((Slope * Product + Shift) / 2)) / 2
    ;   Score = 0.0
    ).

complex_vector(Table, Symbol, Numbers) :-
    call(Table, Symbol, Vector),
    length(Vector, Length),
    Half is Length // 2,
    length(Reals, Half),
    append(Reals, Imaginaries, Vector),
    pairs_keys_values(Numbers, Reals, Imaginaries).

add_complex_product(A-B, C-D, E-F, Sum0, Sum) :-
    Sum is Sum0 + (A * C - B * D) * E + (A * D + B * C) * F.
