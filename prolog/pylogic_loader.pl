:- module(pylogic_loader,
          [ start_loader/1,             % +Limit
            load_earlier/1,             % +Text
            load_source/3,              % +Path, +Text, -Events
            loaded_program/1            % -Outcome
          ]).
:- set_module(base(system)).
:- use_module(library(lists), [member/2]).
:- use_module(library(prolog_wrap), [wrap_predicate/4]).
:- use_module(pylogic_clauses, [local_predicate/2]).
:- use_module(pylogic_kb).
:- use_module(pylogic_snapshot, except([facts_from/2])).
:- reexport(pylogic_snapshot, [facts_from/2]).
:- use_module(pylogic_values).

/** <module> Watching SWI-Prolog load a program

This runs in a process that does nothing else, so the program has `user`,
the flags and every module name to itself. SWI-Prolog does the loading. The
hooks here give it each file's text, keep directives from acting on the
world outside, and note what Python has to know, as _events_ of the form
`-(Kind, File, Line, Detail)`.
*/

:- dynamic event/1, section/1, loading/0.

%!  start_loader(+Limit) is det.
%
%   A directive may take Limit inferences.

start_loader(Limit) :-
    kb_create(user),
    assertz(user:prolog_file_type('pl.gz', prolog)),
    assertz((prolog:open_source_hook(Path, In, _) :- pylogic_loader:open_source(Path, In))),
    asserta((system:term_expansion(Term, Terms) :- pylogic_loader:expanded(Term, Terms))),
    asserta((user:message_hook(Term, Kind, Lines) :- pylogic_loader:heard(Term, Kind, Lines))),
    wrap_predicate(system:'$execute_directive_3'(Goal), pylogic, Run,
                   pylogic_loader:directive(Goal, Limit, Run)),
    wrap_predicate(system:'$run_init_goal'(Start, Place), pylogic, Initialise,
                   pylogic_loader:initialise(Start, Place, Limit, Initialise)),
    wrap_predicate('$expand':cond_compilation(Read, _), pylogic, Skip,
                   ( Skip, pylogic_loader:note_skipped(Read) )),
    forall(acts_outside(Action, Condition), forbid(Action, Condition)),
    note_baseline.

:- multifile prolog:open_source_hook/3.
:- dynamic prolog:open_source_hook/3.
:- public open_source/2, expanded/2, heard/3, directive/3, initialise/4, refuse/1,
          note_skipped/1.

%!  load_earlier(+Text) is det.
%
%   Add what Python has read by itself.

load_earlier(Text) :-
    flag('$pylogic_earlier', Number, Number + 1),
    atom_concat('read earlier ', Number, Name),
    note_source(Name),
    load_text(Name, Text),
    mark_as_known(Name).

%!  load_source(+Path, +Text, -Events:list) is det.

load_source(Path, Text, Events) :-
    retractall(event(_)),
    (   source_file(Path)
    ->  true
    ;   note_given_source(Path),
        setup_call_cleanup(assertz(loading), load_text(Path, Text), retractall(loading))
    ),
    findall(Event, retract(event(Event)), Events).

%   Files that are given together add up, and so do files of examples.
keep_earlier_clauses :-
    forall(local_predicate(user, Head),
           ( functor(Head, Name, Arity),
             multifile(user:Name/Arity)
           )).

load_text(Name, Text) :-
    keep_earlier_clauses,
    open_null_stream(Null),
    setup_call_cleanup(
        ( open_text(Text, In), set_output(Null) ),
        catch(load_files(user:Name, [stream(In), silent(true)]), Exception, stopped(Exception)),
        ( close(In), close(Null), retractall(section(_)) )).

stopped(Exception) :-
    message_text(Exception, Text),
    (   nb_current('$pylogic_place', File:Line)
    ->  assertz(event(-(error, File, Line, Text)))
    ;   note(error, Text)
    ).

%!  loaded_program(-Outcome) is det.
%
%   Outcome is `done-Snapshot` or `fault-Message`.

loaded_program(Outcome) :-
    catch(( snapshot(Snapshot), Outcome = done-Snapshot ),
          pylogic(Fault),
          ( exception_text(pylogic(Fault), Message), Outcome = fault-Message )).

open_source(Path, In) :-
    \+ is_library_file(Path),
    forall(stream_property(_, file_name(Path)), throw(pylogic(loads_itself(Path)))),
    note_source(Path),
    janus:py_call('pylogic.engine.process':ask_parent(Path), Text-HasExamples),
    forall(HasExamples == @(true), keep_earlier_clauses),
    open_text(Text, In),
    set_stream(In, file_name(Path)).

%   A stream over Latin-1 text would pass its encoding on to the files it includes.
open_text(Text, In) :-
    string_concat(Text, "\n% \u2026\n", Wide),
    open_string(Wide, In).

in_program :-
    prolog_load_context(source, File),
    program_source(File).

note(Kind, Detail) :-
    (   source_location(File, Line)
    ->  true
    ;   File = '', Line = 0
    ),
    assertz(event(-(Kind, File, Line, Detail))).

note_term(Kind, Term) :-
    copy_term_nat(Term, Copy),
    name_variables(Copy),
    packed(Copy, Packed),
    note(Kind, Packed).

                 /*******************************
                 *            CLAUSES           *
                 *******************************/

expanded(Term, Terms) :-
    nonvar(Term),
    in_program,
    program_term(Term, Terms).

program_term((:- Directive), Terms) :-
    !,
    nonvar(Directive),
    source_location(File, Line),
    nb_setval('$pylogic_place', File:Line),
    program_directive(Directive, Terms).
program_term(Term, []) :-
    section(Section),
    !,
    \+ memberchk(Term, [begin_of_file, end_of_file, (?- _)]),
    note_term(Section, Term).
program_term(Clause, Renamed) :-
    held_clause(Clause, Renamed).

program_directive(encoding(_), []).     % the text is decoded already
program_directive(autoload(Files), (:- use_module(Files))).     % the files may be gone by then
program_directive(autoload(Files, Imports), (:- use_module(Files, Imports))).
program_directive(table(Tabled), _) :-
    prolog_load_context(module, Module),
    note_declaration(Module:table(Tabled)),
    fail.

%   Conditional compilation takes its own directives, and the clauses that it skips.
note_skipped(Term) :-
    (   Term \== end_of_file,
        in_program,
        \+ ( member(Own, [if(_), elif(_), else, endif]), subsumes_term((:- Own), Term) )
    ->  note(skipped, clause)
    ;   true
    ).

%   Data may have a relation such as length/2, which Prolog lets no program define.
held_clause((Head :- Body), (Held :- Body)) :-
    !,
    held_head(Head, Held).
held_clause(Head, Held) :-
    held_head(Head, Held).

held_head(Qualified, Held) :-
    strip_module(user:Qualified, user, Head),
    callable(Head),
    prolog_load_context(module, Module),
    \+ local_predicate(Module, Head),   % by redefine_system_predicate/1
    \+ memberchk(Head, [(_, _), (_ ; _), (_ -> _), (_ *-> _)]),
    '$c_current_predicate'(_, system:Head),
    predicate_property(system:Head, iso),
    aliased(Head, Held).

                 /*******************************
                 *          DIRECTIVES          *
                 *******************************/

directive(Goal, Limit, Run) :-
    (   in_program
    ->  prolog_load_context(module, Module),
        program_goal(Goal, Module, Limit, Run)
    ;   call(Run)
    ).

program_goal(Goal, Module, _, _) :-
    conjuncts(Goal, Goals),
    forall(member(Each, Goals), is_for_python(Module, Each)),
    !,
    forall(member(Each, Goals), leave_to_python(Each)).
program_goal(Goal, Module, Limit, Run) :-
    conjuncts(Goal, Goals),
    forall(member(Each, Goals), note_if_lasting(Module, Each)),
    (   Goals = [Only],
        loads_files(Only)
    ->  call(Run)
    ;   source_location(File, Line),
        watched(Goal, File:Line, Limit, Run)
    ).

conjuncts(Goal, Goals) :-
    (   nonvar(Goal),
        Goal = (First, Rest)
    ->  Goals = [First|Others],
        conjuncts(Rest, Others)
    ;   Goals = [Goal]
    ).

%   Modes, Aleph's settings, and whatever else Prolog does not know.
is_for_python(Module, Goal) :-
    callable(Goal),
    (   Goal = initialization(_, When)
    ->  memberchk(When, [main, program])
    ;   Goal == use_module(library(aleph))
    ->  true
    ;   \+ predicate_property(Module:Goal, defined)
    ).

leave_to_python(Goal) :-
    (   section_marker(Goal, Sections)
    ->  retractall(section(_)),
        forall(member(Section, Sections), assertz(section(Section)))
    ;   note_term(directive, Goal)
    ).

section_marker(begin_in_pos, [positives]).
section_marker(begin_in_neg, [negatives]).
section_marker(Marker, []) :-
    memberchk(Marker, [end_in_pos, end_in_neg, begin_bg, end_bg]).

loads_files(Goal) :-
    callable(Goal),
    functor(Goal, Name, _),
    memberchk(Name, ['[|]', consult, ensure_loaded, load_files, reexport, use_module]).

%   These leave their effect where a snapshot does not look.
note_if_lasting(Module, Goal) :-
    (   callable(Goal),
        functor(Goal, Name, _),
        memberchk(Name, [ create_prolog_flag, db_attach, set_prolog_flag, set_random,
                          set_setting, table, use_foreign_library
                        ]),
        ground(Goal)
    ->  note_declaration(Module:Goal)
    ;   true
    ).

initialise(Qualified, Place, Limit, Run) :-
    (   Place = File:_,
        program_source(File),
        strip_module(Qualified, Module, Goal),
        Goal \= '$wrap_tabled'(_, _)
    ->  nb_setval('$pylogic_place', Place),
        note_if_lasting(Module, Goal),
        watched(initialization(Goal), Place, Limit, Run)
    ;   call(Run)
    ).

%   A directive that is cut short ends there, and loading goes on.
watched(Goal, File:Line, Limit, Run) :-
    format(string(Shown), "~W", [Goal, [quoted(true), max_depth(8), portray(false)]]),
    b_setval('$pylogic_watched', true),
    catch(within_limit(Limit, Run), Exception, print_message(error, unhandled(Exception, Shown))),
    b_setval('$pylogic_watched', false),
    nb_setval('$pylogic_place', File:Line).

acts_outside(shell(_, _), true).
acts_outside(delete_file(_), true).
acts_outside(delete_directory(_), true).
acts_outside(rename_file(_, _), true).
acts_outside(make_directory(_), true).
acts_outside(tell(File), File \== user).
acts_outside(append(_), true).
acts_outside(open(File, Mode, _), ( Mode \== read ; File = pipe(_) )).
acts_outside(open(File, Mode, _, _), ( Mode \== read ; File = pipe(_) )).

forbid(Action, Condition) :-
    functor(Action, Name, Arity),
    wrap_predicate(system:Action, pylogic, Run,
                   ( Condition -> pylogic_loader:refuse(Name/Arity) ; Run )).

refuse(Indicator) :-
    throw(pylogic(acts_outside(Indicator))).

                 /*******************************
                 *           MESSAGES           *
                 *******************************/

heard(load_file(done(_, _, _, process, _, _)), _, _) :-
    forbid_processes,
    fail.
heard(Term, Kind, Lines) :-
    memberchk(Kind, [error, warning]),
    (   loading,
        \+ is_about_style(Term)
    ->  report(Term, Kind, Lines)
    ;   true
    ).

forbid_processes :-
    wrap_predicate(process:process_create(_, _, _), pylogic, _,
                   pylogic_loader:refuse(process_create/3)).

is_about_style(singletons(_, _)).
is_about_style(multitons(_, _)).
is_about_style(compiler_warnings(_, _)).
is_about_style(discontiguous(_, _)).
is_about_style(discontiguous(_, _, _)).
is_about_style(ignored_weak_import(_, _)).
is_about_style(override_weak_import(_, _)).
is_about_style(modify_static_procedure(_, _)).

report(error(syntax_error(What), Context), _, _) :-
    syntax_place(Context, File, Line),
    !,
    message_text(error(syntax_error(What), _), Text),
    assertz(event(-(error, File, Line, Text))).
report(error(existence_error(source_sink, Spec), _), _, _) :-
    !,
    (   Spec = library(_)
    ->  note_term(library, Spec)
    ;   format(string(Text), "~w", [Spec]),
        note(file, Text)
    ).
report(goal_failed(directive, _:Goal), _, _) :-
    (   loads_files(Goal)
    ;   source_location(File, Line),
        event(-(warning, File, Line, _))
    ),
    !.                                  % its cause has been reported
report(goal_failed(directive, _:Goal), _, _) :-
    !,
    note_term(failed, Goal).
report(initialization_failure(Qualified, File:Line), _, _) :-
    !,
    strip_module(Qualified, _, Goal),
    format(string(Text), "the directive initialization(~W) failed",
           [Goal, [quoted(true), max_depth(8)]]),
    assertz(event(-(warning, File, Line, Text))).
report(initialization_error(Qualified, Exception, File:Line), _, _) :-
    !,
    strip_module(Qualified, _, Goal),
    exception_text(Exception, Cause),
    format(string(Text), "the directive initialization(~W) is not run to its end: it ~w",
           [Goal, [quoted(true), max_depth(8)], Cause]),
    assertz(event(-(warning, File, Line, Text))).
report(unhandled(Exception, Shown), _, _) :-
    !,
    exception_text(Exception, Cause),
    format(string(Text), "the directive ~w is not run to its end: it ~w", [Shown, Cause]),
    note(warning, Text).
report(redefined_procedure(_, Qualified), _, _) :-
    !,
    strip_module(Qualified, _, Indicator),
    format(string(Text),
           "this replaces the clauses that another file gave ~q, as in swipl. \c
            To keep both, declare it multifile.", [Indicator]),
    note(warning, Text).
report(Exception, error, _) :-
    Exception = error(_, _),
    nb_current('$pylogic_watched', true),
    !,
    exception_text(Exception, Cause),
    string_concat("this directive is not run to its end: it ", Cause, Text),
    note(warning, Text).
report(Term, Kind, Lines) :-
    (   Term = error(_, _)
    ->  message_text(Term, Text)
    ;   lines_text(Lines, Text)
    ),
    (   memberchk(Term, [undefined_export(_, _), error(permission_error(import_into(_), _, _), _)])
    ->  note(warning, Text)
    ;   note(Kind, Text)
    ).

syntax_place(file(File, Line, _, _), File, Line).
syntax_place(stream(Stream, Line, _, _), File, Line) :-
    stream_property(Stream, file_name(File)).

message_text(Exception, Text) :-
    (   Exception = error(Formal, _)
    ->  phrase(prolog:translate_message(error(Formal, _)), Lines),
        lines_text(Lines, Text)
    ;   exception_text(Exception, Text)
    ).

lines_text(Lines, Text) :-
    with_output_to(string(Printed), print_message_lines(current_output, '', Lines)),
    normalize_space(string(Text), Printed).
