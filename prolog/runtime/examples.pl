/*  The atoms that can be scored.

    The theory gives target_atom(Atom, Arguments, Class), and for each
    argument the relations that hold its values, as argument_source/3.
*/

:- use_module(library(lists), [member/2]).

%!  example_atom(?Atom, -Class) is nondet.
%
%   Atom is an atom of the target, with its arguments bound. Its class, if
%   it has one, is left as it is.

example_atom(Atom, Class) :-
    (   target_atom(Atom, Arguments, Class)
    ->  bind_arguments(Arguments, 1)
    ;   target_atom(Expected, _, _),
        functor(Expected, Name, Arity),
        throw(error(domain_error(Name/Arity, Atom), _))
    ).

bind_arguments([], _).
bind_arguments([Argument|Arguments], Position) :-
    (   ground(Argument)
    ->  true
    ;   findall(Argument, argument_value(Position, Argument), Found),
        sort(Found, Values),
        member(Argument, Values)
    ),
    Next is Position + 1,
    bind_arguments(Arguments, Next).

argument_value(Position, Value) :-
    argument_source(Position, Value, Relation),
    relation_goal(Relation, Goal),
    call(Goal),
    ground(Value).
