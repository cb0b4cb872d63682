:- module(pylogic_snapshot,
          [ note_baseline/0,
            note_source/1,              % +File
            note_given_source/1,        % +File
            note_declaration/1,         % +Goal
            mark_as_known/1,            % +File
            program_source/1,           % ?File
            is_library_file/1,          % +File
            aliased/2,                  % +Goal, -Alias
            facts_from/2,               % +File, -Spans
            snapshot/1                  % -Snapshot
          ]).
:- set_module(base(system)).
:- use_module(library(apply), [maplist/3, maplist/4]).
:- use_module(library(lists), [append/3, list_to_set/2, member/2, nth0/3]).
:- autoload(library(aggregate), [aggregate_all/3]).
:- use_module(library(solution_sequences), [distinct/2]).
:- use_module(pylogic_clauses).
:- use_module(pylogic_kb, [global_variable/2]).
:- use_module(pylogic_values).

/** <module> What loading a program has left behind

A snapshot is enough to build the same program again, in a worker or in
plain swipl, without reading its files or running its directives.
*/

:- dynamic
    program_source/1,
    given_source/1,
    declaration/1,
    baseline_module/1,
    baseline_predicate/2,
    baseline_flag/2,
    baseline_operator/3,
    baseline_record/1,
    known_rules/2,                      % Name, Arity: Python read them itself
    relation/4.                         % Name, Arity, Module, NameInPython

note_baseline :-
    forall(current_module(Module), assertz(baseline_module(Module))),
    forall(( local_predicate(user, Head), functor(Head, Name, Arity) ),
           assertz(baseline_predicate(Name, Arity))),
    forall(current_prolog_flag(Flag, Value), assertz(baseline_flag(Flag, Value))),
    forall(current_op(Priority, Type, user:Name), assertz(baseline_operator(Priority, Type, Name))),
    forall(recorded(_, _, Reference), assertz(baseline_record(Reference))).

note_source(File) :-
    (   program_source(File)
    ->  true
    ;   assertz(program_source(File))
    ).

note_given_source(File) :-
    note_source(File),
    assertz(given_source(File)).

note_declaration(Goal) :-
    assertz(declaration(Goal)).

%!  mark_as_known(+File) is det.
%
%   File came from Python, which so needs none of its clauses back.

mark_as_known(File) :-
    forall(source_file(user:Head, File),
           ( functor(Head, Name, Arity),
             mark_predicate(user, Head),
             assertz(known_rules(Name, Arity))
           )).

is_library_file(File) :-
    current_prolog_flag(home, Home),
    sub_atom(File, 0, _, _, Home).

%!  facts_from(+File, -Spans:list) is det.
%
%   A span is `-(Name, Arity, From, To)`: the rows of a relation that File gave.

facts_from(File, Spans) :-
    findall(-(Name, Arity, From, To),
            ( source_file(user:Head, File),
              functor(Head, Name, Arity),
              findall(Source,
                      ( clause(user:Head, true, Reference),
                        ground(Head),
                        ( clause_property(Reference, source(Source)) -> true ; Source = [] )
                      ),
                      Sources),
              aggregate_all(min(Row)-max(Row), nth0(Row, Sources, File), From-Last),
              To is Last + 1
            ),
            Spans).

%!  snapshot(-Snapshot) is det.
%
%   Snapshot is `-(Relations, Before, After, Hooks, Operators, DoubleQuotes)`.
%   Before and After are the text that goes round the relations' clauses.
%   Hooks are kept apart, since they would expand whatever is loaded next.
%   A relation is `-(NameInPython, Arity, Home, IsVisible, IsDynamic, Content)`,
%   where Home is `[Module, Name]`, or `[]` if Python chooses the name, and
%   Content is `same` if Python has it already.

snapshot(-(Relations, Before, After, Hooks, Operators, DoubleQuotes)) :-
    name_relations,
    findall(Relation, relation_entry(Relation), Relations),
    clauses_text(Clause, clause_before(Clause), Before),
    clauses_text(Clause, clause_after(Clause), After),
    clauses_text(Clause, other_clause(hook, Clause), Hooks),
    findall(-(Priority, Type, Name), new_operator(Priority, Type, Name), Operators),
    current_prolog_flag(user:double_quotes, DoubleQuotes).

                 /*******************************
                 *       WHO OWNS WHAT          *
                 *******************************/

program_module(user).
program_module(Module) :-
    current_module(Module),
    \+ baseline_module(Module),
    (   module_property(Module, file(File))
    ->  program_source(File)
    ;   module_property(Module, class(user)),
        once(( local_predicate(Module, Head), \+ is_shared(Module, Head) ))
    ).

%   Libraries add clauses to it too, or may.
is_shared(user, Head) :-
    functor(Head, Name, Arity),
    baseline_predicate(Name, Arity),
    \+ ( Name == resource,              % a likely name for a relation, and a hook of little use
         nth_clause(user:Head, 1, _)
       ),
    !.
is_shared(Module, Head) :-
    source_file(Module:Head, File),
    \+ program_source(File),
    !.

%!  role(+Module, +Head, -Role) is det.

role(Module, Head, Role) :-
    functor(Head, Name, _),
    (   memberchk(Name, [term_expansion, goal_expansion])
    ->  Role = hook
    ;   memberchk(Name, [ '$tabled', '$table_mode', '$table_update', '$exported_op', '$autoload',
                          '$autoloadable', '$init_goal', '$included', '$load_context_module',
                          '$pldoc', '$mode', '$pred_option', '$at_halt', '$wrap_tabled'
                        ])
    ->  Role = derived                  % by directives, which are written instead
    ;   sub_atom(Name, 0, _, _, '$wrap$')
    ->  Role = derived
    ;   ( sub_atom(Name, 0, _, _, $) ; is_shared(Module, Head) )
    ->  Role = other
    ;   Role = relation
    ).

name_relations :-
    retractall(relation(_, _, _, _)),
    findall(Module-Head,
            ( program_module(Module),
              local_predicate(Module, Head),
              role(Module, Head, relation)
            ),
            Found),
    with_places(Found, Placed),
    keysort(Placed, InOrder),
    forall(member(_-(Module-Head), InOrder),
           ( functor(Head, Name, Arity),
             (   is_visible(Module, Head)
             ->  Shown = Name
             ;   atomic_list_concat([Module, :, Name], Shown)
             ),
             assertz(relation(Name, Arity, Module, Shown))
           )).

%   The order of a hash table would change the model from run to run.
with_places(Found, Placed) :-
    findall(File, program_source(File), Files),
    maplist(placed(Files), Found, Placed).

placed(Files, Module-Head, place(Rank, Line, Module, Name, Arity)-(Module-Head)) :-
    functor(Head, Name, Arity),
    (   nth_clause(Module:Head, 1, Reference),
        clause_property(Reference, file(File)),
        clause_property(Reference, line_count(Line)),
        append(Earlier, [File|_], Files)
    ->  length(Earlier, Rank)
    ;   Rank = last, Line = 0
    ).

is_visible(Module, Head) :-
    functor(Head, Name, _),
    \+ sub_atom(Name, 0, _, _, '__aux'),
    (   Module == user
    ->  true
    ;   imported(user, Head, Module)
    ->  true
    ;   is_opened(Module, Head)
    ).

imported(Module, Head, Home) :-
    '$c_current_predicate'(_, Module:Head),
    '$get_predicate_attribute'(Module:Head, imported, Home),
    Home \== user,
    \+ module_property(Home, class(system)).

%   A module that is given by itself is the knowledge base, so its private
%   predicates show too, where their names mean nothing else.
is_opened(Module, Head) :-
    is_given_alone(Module),
    \+ '$get_predicate_attribute'(user:Head, defined, 1),
    \+ ( predicate_property(user:Head, autoload(_)),
         '$c_current_predicate'(_, user:Head)
       ),
    \+ ( is_given_alone(Other),
         Other \== Module,
         local_predicate(Other, Head)
       ).

is_given_alone(Module) :-
    given_source(File),
    module_property(Module, file(File)),
    \+ ( source_file_property(File, load_context(_, By:_, _)),
         program_source(By)
       ).

                 /*******************************
                 *           RELATIONS          *
                 *******************************/

relation_entry(-(Shown, Arity, Home, IsVisible, IsDynamic, Content)) :-
    relation(Name, Arity, Module, Shown),
    functor(Head, Name, Arity),
    (   is_held_as_alias(Module, Head)
    ->  Home = []
    ;   Home = [Module, Name]
    ),
    truth(Shown == Name, IsVisible),
    truth(predicate_property(Module:Head, dynamic), IsDynamic),
    (   \+ has_changed(Module, Head),
        (   Module == user,
            known_rules(Name, Arity)
        ;   ground_facts_only(Module, Head)
        )
    ->  Content = same
    ;   mark_predicate(Module, Head),
        forall(Module == user, retractall(known_rules(Name, Arity))),
        predicate_content(described(Module), Module, Head, Content)
    ).

ground_facts_only(Module, Head) :-
    predicate_property(Module:Head, number_of_rules(0)).

truth(Goal, @(Truth)) :-
    (   call(Goal)
    ->  Truth = true
    ;   Truth = false
    ).

%   An exported theory puts score/2 and why/2 into `user`.
is_held_as_alias(user, Head) :-
    functor(Head, Name, Arity),
    (   sub_atom(Name, 0, _, _, 'kb:')
    ->  true
    ;   memberchk(Name/Arity, [score/2, why/2]),
        \+ predicate_property(user:Head, tabled)
    ).

%!  aliased(+Goal, -Alias) is det.

aliased(Goal, Alias) :-
    renamed(Goal, Name, Held, Alias, atom_concat('kb:', Name, Held)).

renamed(Goal, Name, New, Renamed, Choose) :-
    (   compound(Goal)
    ->  compound_name_arguments(Goal, Name, Arguments),
        call(Choose),
        compound_name_arguments(Renamed, New, Arguments)
    ;   Name = Goal,
        call(Choose),
        Renamed = New
    ).

%   View is for Python to analyse: it calls each relation by its name there.
described(Module, Rule, Reference, -(View, Text, File, Line)) :-
    mapped_rule(held_goal, Module, Rule, Held),
    (   Module == user
    ->  clause_text(Held, Text)
    ;   clause_text(Module:Held, Text)
    ),
    mapped_rule(shown_goal, Module, Rule, Shown),
    name_variables(Shown),
    packed(Shown, View),
    (   clause_property(Reference, file(File)),
        clause_property(Reference, line_count(Line))
    ->  true
    ;   File = '', Line = 0
    ).

mapped_rule(Map, Module, Rule, Mapped) :-
    (   Rule =.. [Neck, Left, Body],
        memberchk(Neck, [:-, =>, ?=>])
    ->  (   Left = (Head, Guard)
        ->  MappedLeft = (MappedHead, MappedGuard),
            mapped_goal(Map, Module, 0, Guard, MappedGuard)
        ;   Left = Head,
            MappedLeft = MappedHead
        ),
        mapped_goal(Map, Module, 0, Body, MappedBody),
        Mapped =.. [Neck, MappedLeft, MappedBody]
    ;   Head = Rule,
        Mapped = MappedHead
    ),
    strip_module(Module:Head, _, Plain),
    call(Map, Module, 0, Plain, MappedHead).

%!  mapped_goal(+Map, +Module, +Extra, +Goal, -Mapped) is det.
%
%   Apply Map to Goal, which is called in Module with Extra more arguments,
%   and to the goals among its arguments.

mapped_goal(_, _, _, Goal, Goal) :-
    \+ callable(Goal),
    !.
mapped_goal(Map, _, Extra, Module:Goal, Mapped) :-
    !,
    (   atom(Module)
    ->  mapped_goal(Map, Module, Extra, Goal, Inner),
        (   Map == shown_goal
        ->  Mapped = Inner
        ;   Mapped = Module:Inner
        )
    ;   Mapped = Module:Goal
    ).
mapped_goal(Map, Module, 0, Variables^Goal, Variables^Mapped) :-
    !,
    mapped_goal(Map, Module, 0, Goal, Mapped).
mapped_goal(Map, Module, Extra, Goal, Mapped) :-
    (   Extra == 0,
        compound(Goal),
        argument_modes(Module, Goal, Modes)
    ->  compound_name_arguments(Goal, Name, Arguments),
        maplist(mapped_argument(Map, Module), Modes, Arguments, New),
        compound_name_arguments(Inner, Name, New)
    ;   Inner = Goal
    ),
    call(Map, Module, Extra, Inner, Mapped).

argument_modes(Module, Goal, Modes) :-
    functor(Goal, Name, Arity),
    (   memberchk(Name/Arity, [assert/1, asserta/1, assertz/1, retract/1, retractall/1])
    ->  Modes = [0]
    ;   functor(Head, Name, Arity),
        meta_spec(Module, Head, Spec),
        Spec =.. [_|Modes]
    ).

%   Asking Module about a library's predicate would import it there.
meta_spec(Module, Head, Spec) :-
    (   default_module(Module, Seen),
        '$c_current_predicate'(_, Seen:Head),
        '$get_predicate_attribute'(Seen:Head, defined, 1)
    ->  predicate_property(Seen:Head, meta_predicate(Spec))
    ;   predicate_property(pylogic_library:Head, meta_predicate(Spec))
    ).

:- set_module(pylogic_library:base(system)).

mapped_argument(Map, Module, Mode, Argument, Mapped) :-
    (   integer(Mode)
    ->  mapped_goal(Map, Module, Mode, Argument, Mapped)
    ;   Mode == ^
    ->  mapped_goal(Map, Module, 0, Argument, Mapped)
    ;   Mode == //
    ->  mapped_goal(Map, Module, 2, Argument, Mapped)
    ;   Mapped = Argument
    ).

:- public held_goal/4, shown_goal/4.

held_goal(Module, Extra, Goal, Held) :-
    (   called_relation(Module, Extra, Goal, Home, Head),
        (   is_held_as_alias(Home, Head)
        ;   functor(Head, Own, _),
            sub_atom(Own, 0, _, _, 'kb:')
        ),
        functor(Goal, Name, _, _),
        \+ sub_atom(Name, 0, _, _, 'kb:')
    ->  aliased(Goal, Held)
    ;   Held = Goal
    ).

shown_goal(Module, Extra, Goal, Shown) :-
    (   called_relation(Module, Extra, Goal, Home, Head)
    ->  functor(Head, Name, Arity),
        renamed(Goal, _, New, Shown, relation(Name, Arity, Home, New))
    ;   Shown = Goal
    ).

called_relation(Module, Extra, Goal, Home, Head) :-
    functor(Goal, Called, Given, _),
    atom(Called),
    Arity is Given + Extra,
    default_module(Module, Seen),
    (   Name = Called
    ;   Seen == Module,
        atom_concat('kb:', Called, Name)
    ),
    functor(Head, Name, Arity),
    (   Home = Seen
    ;   imported(Seen, Head, Home)
    ),
    relation(Name, Arity, Home, _),
    !.

                 /*******************************
                 *          THE REST            *
                 *******************************/

clause_before((:- set_module(Module:base(Base)))) :-
    program_module(Module),
    Module \== user,
    once(import_module(Module, Base)),
    Base \== user.
clause_before((:- Goal)) :-
    program_module(Module),
    local_predicate(Module, Head),
    role(Module, Head, Role),
    memberchk(Role, [relation, other]),
    \+ is_held_as_alias(Module, Head),
    \+ is_shared(Module, Head),
    declared(Module:Head, Goal).
clause_before((:- table(Module:Tabled))) :-
    distinct(Module-Tabled, declaration(Module:table(Tabled))).

declared(Module:Head, Goal) :-
    functor(Head, Name, Arity),
    (   predicate_property(Module:Head, dynamic)
    ->  findall(Option, dynamic_option(Module:Head, Option), Options),
        \+ ( Options == [], relation(Name, Arity, Module, Name) ),     % Python declares these
        Goal = dynamic([Module:Name/Arity], Options)
    ;   \+ nth_clause(Module:Head, 1, _)
    ->  Goal = dynamic(Module:Name/Arity)
    ).
declared(Module:Head, Goal) :-
    functor(Head, Name, Arity),
    (   predicate_property(Module:Head, meta_predicate(Spec))
    ->  Goal = meta_predicate(Module:Spec)
    ;   predicate_property(Module:Head, transparent)
    ->  Goal = module_transparent(Module:Name/Arity)
    ).
declared(Module:Head, det(Module:Name/Arity)) :-
    predicate_property(Module:Head, det),
    functor(Head, Name, Arity).

dynamic_option(Head, incremental(true)) :-
    predicate_property(Head, incremental).

%   Libraries come after the relations, or they would expand their goals again.
clause_after((:- Goal)) :-
    program_module(Module),
    import_goal(Module, Goal).
clause_after(Clause) :-
    other_clause(other, Clause).
clause_after((:- Goal)) :-
    state_goal(Goal).

%   The program's clauses for predicates that are no relations, such as portray/1.
other_clause(Role, Clause) :-
    findall(Module:Name/Arity, other_predicate(Role, Module, Name, Arity), All),
    list_to_set(All, Predicates),
    member(Module:Name/Arity, Predicates),
    functor(Head, Name, Arity),
    (   predicate_property(Module:Head, multifile),
        Clause = (:- multifile(Module:Name/Arity))
    ;   rule(Module:Head, Rule, Reference),
        (   clause_property(Reference, source(File))
        ->  program_source(File)
        ;   \+ is_shared(Module, Head),
            program_module(Module)
        ),
        Clause = Module:Rule
    ).

other_predicate(Role, Module, Name, Arity) :-
    (   program_source(File),
        source_file(Module:Head, File)
    ;   current_module(Module),
        local_predicate(Module, Head),
        predicate_property(Module:Head, multifile),
        once(( nth_clause(Module:Head, _, Reference),
               clause_property(Reference, source(File)),
               program_source(File)
             ))
    ;   program_module(Module),
        local_predicate(Module, Head),
        \+ is_shared(Module, Head)
    ),
    functor(Head, Name, Arity),
    \+ relation(Name, Arity, Module, _),
    role(Module, Head, Found),
    (   Found == relation
    ->  Role == other
    ;   Role == Found
    ).

import_goal(Module, Module:use_module(Library, Imports)) :-
    findall(File, used_library(Module, File), All),
    sort(All, Files),
    member(File, Files),
    library_name(File, Library),
    module_property(Home, file(File)),
    module_property(Home, exports(Exports)),
    findall(Name/Arity,
            ( member(Name/Arity, Exports),
              functor(Head, Name, Arity),
              imported(Module, Head, _)
            ),
            Imports).
import_goal(Module, (export(Home:Name/Arity), Module:import(Home:Name/Arity))) :-
    relation(Name, Arity, Home, Shown),
    Home \== Module,
    functor(Head, Name, Arity),
    (   imported(Module, Head, Home)
    ->  true
    ;   Module == user,
        Shown == Name
    ).

used_library(Module, File) :-
    source_file_property(File, load_context(Module, By:_, _)),
    program_source(By),
    is_library_file(File).
used_library(Module, File) :-
    imported(Module, _, Home),
    module_property(Home, file(File)),
    is_library_file(File).

library_name(File, library(Name)) :-
    file_name_on_path(File, Spec),
    arg(1, Spec, Path),
    file_name_extension(Name, _, Path).

state_goal(op(Priority, Type, user:Name)) :-
    new_operator(Priority, Type, Name).
state_goal(set_prolog_flag(Flag, Value)) :-
    baseline_flag(Flag, Before),
    current_prolog_flag(Flag, Value),
    Value \== Before,
    \+ is_about_loading(Flag).
state_goal(set_prolog_flag(Module:unknown, Value)) :-
    program_module(Module),
    current_prolog_flag(Module:unknown, Value),
    Value \== error.
state_goal(Module:Goal) :-
    declaration(Module:Goal),
    Goal \= table(_),
    \+ ( Goal = set_prolog_flag(Flag, _),
         ( baseline_flag(Flag, _) ; \+ current_prolog_flag(Flag, _) )
       ).
state_goal(nb_setval(Key, Value)) :-
    global_variable(Key, Value).
state_goal(set_flag(Key, Value)) :-
    current_flag(Key),
    Key \== '$pylogic_earlier',
    get_flag(Key, Value).
state_goal(recordz(Key, Value)) :-
    recorded(Key, Value, Reference),
    \+ baseline_record(Reference).

is_about_loading(Flag) :-
    memberchk(Flag, [ autoload, back_quotes, character_escapes, double_quotes, encoding,
                      generate_debug_info, heartbeat, optimise, rational_syntax, unknown,
                      var_prefix, verbose, verbose_load, warn_override_implicit_import
                    ]).

new_operator(Priority, Type, Name) :-
    current_op(Priority, Type, user:Name),
    \+ baseline_operator(Priority, Type, Name).

                 /*******************************
                 *             TEXT             *
                 *******************************/

clauses_text(Clause, Goal, Text) :-
    findall(Line, ( call(Goal), clause_text(Clause, Line) ), Lines),
    atomic_list_concat(Lines, Text).
