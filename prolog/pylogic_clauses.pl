:- module(pylogic_clauses,
          [ local_predicate/2,          % +Module, -Head
            predicate_content/4,        % :Describe, +Module, +Head, -Content
            mark_predicates/1,          % +Module
            has_changed/2,              % +Module, +Head
            mark_predicate/2,           % +Module, +Head
            changed_predicates/3,       % +Module, +Homes, -Changed
            has_new_rules/2,            % +Module, -Truth
            clause_text/2,              % +Clause, -Text
            forget_marks/1              % +Module
          ]).
:- set_module(base(system)).
:- use_module(library(apply), [foldl/5, maplist/2]).
:- use_module(library(lists), [append/3, member/2]).
:- autoload(library(occurs), [sub_term/2]).
:- use_module(pylogic_values).

/** <module> A predicate's clauses, for Python

The _content_ of a predicate is `Cells-Rules`. Cells holds the packed
arguments of its ground facts, one fact after another, or `[]` for each fact
that has no argument. A rule is `FactsBefore-Description`.
*/

:- meta_predicate predicate_content(3, +, +, -).

:- dynamic mark/4.                      % Name, Arity, Module, Generation

%!  local_predicate(+Module, -Head) is nondet.

local_predicate(Module, Head) :-
    '$c_current_predicate'(_, Module:Head),
    '$get_predicate_attribute'(Module:Head, defined, 1),
    \+ '$get_predicate_attribute'(Module:Head, imported, _),
    \+ '$get_predicate_attribute'(Module:Head, foreign, 1).

%!  predicate_content(:Describe, +Module, +Head, -Content) is det.
%
%   call(Describe, Rule, Reference, Description) describes a rule.

predicate_content(Describe, Module, Head, Cells-Rules) :-
    findall(Item, clause_item(Describe, Module, Head, Item), Items),
    split_items(Items, 0, Cells, Rules).

clause_item(Describe, Module, Head, Item) :-
    clause(Module:Head, Body, Reference),
    (   Body == true,
        is_data(Head),
        \+ predicate_property(Module:Head, ssu)
    ->  Head =.. [_|Arguments],
        (   Arguments == []
        ->  Item = [[]]
        ;   packed(Arguments, Item)
        )
    ;   rule(Module:_, Rule, Reference),
        call(Describe, Rule, Reference, Description),
        Item = rule(Description)
    ).

is_data(Term) :-
    (   compound(Term)
    ->  \+ is_dict(Term),
        compound_name_arguments(Term, _, Arguments),
        maplist(is_data, Arguments)
    ;   ( atom(Term) ; number(Term) ; string(Term) ; Term == [] )
    ->  true
    ).

split_items([], _, [], []).
split_items([Item|Items], Facts, Cells, Rules) :-
    (   Item = rule(Description)
    ->  Rules = [Facts-Description|MoreRules],
        split_items(Items, Facts, Cells, MoreRules)
    ;   append(Item, MoreCells, Cells),
        More is Facts + 1,
        split_items(Items, More, MoreCells, Rules)
    ).

%!  mark_predicates(+Module) is det.
%!  mark_predicate(+Module, +Head) is det.
%
%   Python has the clauses as they are now.

mark_predicates(Module) :-
    forall(local_predicate(Module, Head), mark_predicate(Module, Head)).

mark_predicate(Module, Head) :-
    functor(Head, Name, Arity),
    generation(Module:Head, Generation),
    retractall(mark(Name, Arity, Module, _)),
    assertz(mark(Name, Arity, Module, Generation)).

generation(Head, Generation-Count) :-
    '$get_predicate_attribute'(Head, last_modified_generation, Generation),
    (   '$get_predicate_attribute'(Head, number_of_clauses, Count)
    ->  true
    ;   Count = 0
    ).

%!  has_changed(+Module, +Head) is semidet.

has_changed(Module, Head) :-
    functor(Head, Name, Arity),
    generation(Module:Head, Generation),
    \+ mark(Name, Arity, Module, Generation).

%!  has_new_rules(+Module, -Truth) is det.
%
%   Truth says whether a predicate that has rules has changed.

has_new_rules(Module, @(Truth)) :-
    (   local_predicate(Module, Head),
        Head \= '$probe'(_, _, _, _),
        has_changed(Module, Head),
        \+ predicate_property(Module:Head, number_of_rules(0))
    ->  Truth = true
    ;   Truth = false
    ).

%!  forget_marks(+Module) is det.

forget_marks(Module) :-
    retractall(mark(_, _, Module, _)).

%!  changed_predicates(+Module, +Homes:list, -Changed:list) is det.
%
%   Changed has `-(Home, Name, Arity, Content)` for each predicate that was
%   asserted to or retracted from since the last time.

changed_predicates(Module, Homes, Changed) :-
    findall(-(Home, Name, Arity, Content),
            ( member(Home, [Module|Homes]),
              local_predicate(Home, Head),
              functor(Head, Name, Arity),
              \+ sub_atom(Name, 0, _, _, $),
              predicate_property(Home:Head, dynamic),
              \+ predicate_property(Home:Head, multifile),     % a hook that libraries add to
              has_changed(Home, Head),
              mark_predicate(Home, Head),
              predicate_content(described(Module, Home), Home, Head, Content)
            ),
            Changed).

described(Module, Home, Rule, _, View-Text) :-
    (   Home == Module
    ->  clause_text(Rule, Text)
    ;   clause_text(Home:Rule, Text)
    ),
    name_variables(Rule),
    packed(Rule, View).

%!  clause_text(+Clause, -Text:string) is det.
%
%   Text needs none of the program's operators.

clause_text(Clause, Text) :-
    copy_term_nat(Clause, Plain),
    (   sub_term(Handle, Plain),
        blob(Handle, Type),
        \+ atom(Handle),
        Type \== reserved_symbol
    ->  throw(pylogic(holds_handle(Type, Plain)))
    ;   true
    ),
    term_variables(Plain, Variables),
    term_singletons(Plain, Singletons),
    foldl(variable_name(Singletons), Variables, Names, 0, _),
    format(string(Text), "~W",
           [ Plain,
             [ quoted(true), quote_non_ascii(true), spacing(next_argument), module(system),
               variable_names(Names), fullstop(true), nl(true)
             ]
           ]).

variable_name(Singletons, Variable, Name=Variable, Number, Next) :-
    (   member(Singleton, Singletons),
        Singleton == Variable
    ->  Name = '_',
        Next = Number
    ;   format(atom(Name), "~W", ['$VAR'(Number), [numbervars(true)]]),
        Next is Number + 1
    ).
