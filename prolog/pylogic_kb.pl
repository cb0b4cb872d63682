:- module(pylogic_kb,
          [ kb_create/1,                % +Module
            kb_load/3,                  % +Module, +Text, -Problems
            kb_add_facts/2,             % +Module, +Text
            kb_link_names/2,            % +Module, +Indicators
            kb_free/1,                  % +Module
            is_provided/3,              % +Name, +Arity, -Truth
            has_library/2,              % +Name, -Truth
            global_variable/2,          % -Key, -Value
            must_be_acyclic/1,          % +Term
            listen_for_interrupts/0,
            within_limit/2,             % +Limit, :Goal
            exception_text/2,           % +Exception, -Text
            text_term/2,                % +Text, -Term
            term_text/2                 % +Term, -Text
          ]).
:- set_module(base(system)).
:- use_module(library(lists), [member/2]).
:- autoload(library(prolog_wrap), [wrap_predicate/4]).
:- use_module(pylogic_clauses, [forget_marks/1]).

/** <module> Knowledge bases

Each knowledge base is a module that inherits from `system` alone, so it
sees neither `user` nor another knowledge base. One that has a process to
itself is `user`. Terms come from Python as quoted text, since janus passes
no compound terms.
*/

:- meta_predicate within_limit(+, 0).

:- thread_local loading/0, load_problem/1.

%!  kb_create(+Module) is det.
%
%   Make an empty knowledge base, in which halt/0,1 only throw.

kb_create(user) :-
    !,
    wrap_predicate(system:halt(_), pylogic, _, throw(pylogic(halt))),
    set_prolog_flag(on_error, print),
    forget_janus.
kb_create(Module) :-
    set_module(Module:class(temporary)),
    set_module(Module:base(system)),
    forall(member(Halt, [halt, halt(_)]),
           ( redefine_system_predicate(Module:Halt),
             assertz(Module:(Halt :- throw(pylogic(halt))))
           )).

%   Plain swipl has none of what janus brings along.
forget_janus :-
    module_property(janus, exports(Exports)),
    forall(( member(Name/Arity, Exports), Name \== py_call ), abolish(user:Name/Arity)),
    op(0, fy, user:(@)),
    op(0, fx, user:(#)),
    create_prolog_flag(apply_macros_scope, imported, []).

%!  kb_load(+Module, +Text, -Problems:list(string)) is det.
%
%   Compile declarations and rules. Problems holds the error messages.

kb_load(Module, Text, Problems) :-
    setup_call_cleanup(
        ( open_string(Text, Stream), assertz(loading) ),
        load_files(Module:Module, [stream(Stream), silent(true)]),
        ( retractall(loading), close(Stream) )),
    findall(Problem, retract(load_problem(Problem)), Problems).

:- multifile user:message_hook/3.

user:message_hook(Message, error, _) :-
    loading,
    exception_text(Message, Text),
    assertz(load_problem(Text)).
user:message_hook(_, warning, _) :-
    loading.                            % they concern the style of text that we generated

%!  kb_add_facts(+Module, +Text) is det.
%
%   Assert the ground facts in Text, which is faster than compiling them.

kb_add_facts(Module, Text) :-
    setup_call_cleanup(open_string(Text, Stream), add_facts(Stream, Module), close(Stream)).

add_facts(Stream, Module) :-
    read_term(Stream, Fact, [module(pylogic_kb)]),
    (   Fact == end_of_file
    ->  true
    ;   assertz(Module:Fact),
        add_facts(Stream, Module)
    ).

%!  kb_link_names(+Module, +Indicators:list(pair)) is det.
%
%   Each `Name-Arity` is held either as Name or as 'kb:Name'. Make it answer
%   to the other too, where Prolog allows, for goals that are built as the
%   program runs.

kb_link_names(Module, Indicators) :-
    forall(member(Name-Arity, Indicators), link_names(Module, Name, Arity)).

link_names(Module, Name, Arity) :-
    length(Arguments, Arity),
    atom_concat('kb:', Name, Held),
    Plain =.. [Name|Arguments],
    Alias =.. [Held|Arguments],
    (   \+ current_predicate(Module:Held/Arity)
    ->  assertz(Module:(Alias :- Plain)),
        compile_predicates([Module:Held/Arity])
    ;   ( current_predicate(Module:Name/Arity) ; is_hook(Name) )
    ->  true
    ;   catch(( assertz(Module:(Plain :- Alias)),
                compile_predicates([Module:Name/Arity])
              ),
              error(_, _),
              true)
    ).

is_hook(Name) :-
    memberchk(Name, [term_expansion, goal_expansion, :-, ?-, :, =>]).

%!  kb_free(+Module) is det.

kb_free(Module) :-
    abolish_module_tables(Module),
    forget_marks(Module),
    unload_file(Module),
    retractall(system:'$load_context_module'(_, Module, _)),
    '$destroy_module'(Module).          % as in_temporary_module/3 does

%!  is_provided(+Name, +Arity, -Truth) is det.
%
%   Truth says whether a program can call this without loading anything.

is_provided(Name, Arity, @(Truth)) :-
    (   ( current_predicate(system:Name/Arity) ; '$in_library'(Name, Arity, _) ; Name == (:) )
    ->  Truth = true
    ;   Truth = false
    ).

%!  has_library(+Name, -Truth) is det.

has_library(Name, @(Truth)) :-
    (   exists_source(library(Name))
    ->  Truth = true
    ;   Truth = false
    ).

%!  global_variable(-Key, -Value) is nondet.
%
%   One that a program has set. Engines do not inherit them.

global_variable(Key, Value) :-
    nb_current(Key, Value),
    \+ sub_atom(Key, 0, _, _, $).

%!  listen_for_interrupts is det.
%
%   Let Python notice Ctrl-C now and then. Each engine needs this anew.

listen_for_interrupts :-
    set_prolog_flag(heartbeat, 10000).

%!  within_limit(+Limit, :Goal) is nondet.
%
%   As call/1, but throws if one answer takes more than Limit inferences.

within_limit(Limit, Goal) :-
    call_with_inference_limit(Goal, Limit, Result),
    (   Result == inference_limit_exceeded
    ->  throw(pylogic(inference_limit(Limit)))
    ;   true
    ).

%!  exception_text(+Exception, -Text:string) is det.
%
%   Describe an exception. Ctrl-C is thrown on instead.

exception_text(Exception, _) :-
    is_interrupt(Exception),
    !,
    throw(Exception).
exception_text(pylogic(halt), "called halt") :-
    !.
exception_text(pylogic(acts_outside(Indicator)), Text) :-
    !,
    format(string(Text), "called ~q, which reading a file never does", [Indicator]).
exception_text(pylogic(loads_itself(Path)), Text) :-
    !,
    file_base_name(Path, Name),
    format(string(Text), "the file ~w includes itself", [Name]).
exception_text(pylogic(holds_handle(Type, Clause)), Text) :-
    !,
    format(string(Text), "keeps a ~w that lasts only while it loads, in ~W",
           [Type, Clause, [quoted(true), max_depth(8)]]).
exception_text(pylogic(inference_limit(Limit)), Text) :-
    !,
    format(string(Text), "did not finish within ~D inferences", [Limit]).
exception_text(error(resource_error(_), _), "ran out of memory, so it may loop") :-
    !.
exception_text(error(existence_error(procedure, _:Indicator), _), Text) :-
    !,
    format(string(Text), "called ~q, which is not defined", [Indicator]).
exception_text(error(Formal, _), Text) :-
    !,
    message_to_string(error(Formal, _), Message),
    string_concat("raised an error: ", Message, Text).
exception_text(Exception, Text) :-
    format(string(Text), "threw ~W", [Exception, [quoted(true), max_depth(10)]]).

is_interrupt(unwind(_)).
is_interrupt(error(python_error('KeyboardInterrupt', _), _)).
is_interrupt(error(python_error('KeyboardInterrupt', _, _), _)).

%!  text_term(+Text, -Term) is det.

text_term(Text, Term) :-
    term_string(Term, Text, [module(pylogic_kb)]).

%!  term_text(+Term, -Text:string) is det.
%
%   Write Term without operators, and with variables named `_1`, `_2`...

term_text(Term, Text) :-
    must_be_acyclic(Term),
    copy_term_nat(Term, Plain),
    term_variables(Plain, Variables),
    variable_names(Variables, 1, Names),
    format(string(Text), "~W",
           [ Plain,
             [quoted(true), quote_non_ascii(true), ignore_ops(true), variable_names(Names)]
           ]).

%!  must_be_acyclic(+Term) is det.

must_be_acyclic(Term) :-
    (   acyclic_term(Term)
    ->  true
    ;   throw(error(type_error(acyclic_term, cyclic), _))
    ).

variable_names([], _, []).
variable_names([Variable|Variables], Number, [Name=Variable|Names]) :-
    atom_concat('_', Number, Name),
    Next is Number + 1,
    variable_names(Variables, Next, Names).
