:- module(theory, [score/2, why/2]).

score(large(X), Score) :- user:height(X, Score).
why(large(X), [prior(0.0), reason(1, Score, (large(X) :- height(X, _)), [height(X, Score)])]) :-
    user:height(X, Score).
