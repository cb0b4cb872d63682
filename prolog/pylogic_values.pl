:- module(pylogic_values,
          [ packed/2,                   % +Term, -Packed
            name_variables/1,           % ?Term
            name_variable/2             % +Name, ?Variable
          ]).
:- set_module(base(system)).
:- set_prolog_flag(optimise, true).
:- use_module(library(apply), [foldl/4]).

/** <module> Terms in a form that janus carries to Python

janus passes atoms, numbers, lists and `-` terms, which become tuples. Any
other term is packed as a tuple that starts with its kind, so that no text
has to be parsed. pylogic/engine/packing.py is the other half.
*/

%!  name_variables(?Term) is det.
%
%   Name those variables `_1`, `_2`... that have no name yet.

name_variables(Term) :-
    term_variables(Term, Variables),
    foldl(number_variable, Variables, 1, _).

number_variable(Variable, Number, Next) :-
    (   get_attr(Variable, pylogic_values, _)
    ->  Next = Number
    ;   atom_concat('_', Number, Name),
        name_variable(Name, Variable),
        Next is Number + 1
    ).

%!  name_variable(+Name, ?Variable) is det.

name_variable(Name, Variable) :-
    put_attr(Variable, pylogic_values, Name).

%!  packed(+Term, -Packed) is det.
%
%   Term's variables must have been named.

packed(Term, Packed) :-
    packed(Term, 0, Packed).

packed(Term, Depth, Packed) :-
    (   ( atom(Term) ; number(Term) )
    ->  Packed = Term
    ;   var(Term)
    ->  get_attr(Term, pylogic_values, Name),
        Packed = variable-Name
    ;   string(Term)
    ->  Packed = string-Term
    ;   is_list(Term),
        Depth < 50
    ->  packed_items(Term, Depth, Packed)
    ;   ( blob(Term, Type), Type \== reserved_symbol ; is_dict(Term) )
    ->  named_text(Term, Text),
        Packed = opaque-Text
    ;   Depth < 50,                     % janus and pickle recurse
        compound_name_arguments(Term, Name, Arguments),
        atom(Name)
    ->  packed_items(Arguments, Depth, Items),
        Packed = -(compound, Name, Items)
    ;   named_text(Term, Text),
        Packed = text-Text
    ).

packed_items([], _, []).
packed_items([Term|Terms], Depth, [Packed|Rest]) :-
    (   atom(Term)
    ->  Packed = Term
    ;   number(Term)
    ->  Packed = Term
    ;   Deeper is Depth + 1,
        packed(Term, Deeper, Packed)
    ),
    packed_items(Terms, Depth, Rest).

named_text(Term, Text) :-
    term_variables(Term, Variables),
    foldl(binding, Variables, Names, []),
    format(string(Text), "~W",
           [ Term,
             [quoted(true), quote_non_ascii(true), ignore_ops(true), variable_names(Names)]
           ]).

binding(Variable, [Name=Variable|Names], Names) :-
    get_attr(Variable, pylogic_values, Name).
