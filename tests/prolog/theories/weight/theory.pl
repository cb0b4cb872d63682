:- module(theory, [score/2, why/2]).

score(large(X), Score) :- user:weight(X, Score).
why(large(X), [prior(0.0), reason(1, Score, (large(X) :- weight(X, _)), [weight(X, Score)])]) :-
    user:weight(X, Score).
