:- module(pylogic_kb,
          [ kb_create/1,                % +Module
            kb_load/3,                  % +Module, +Text, -Problems
            kb_add_facts/2,             % +Module, +Text
            kb_free/1,                  % +Module
            kb_open_query/4,            % +Module, +Limit, +Text, -Query
            kb_next_answer/2,           % +Query, -Outcome
            kb_close_query/1,           % +Query
            listen_for_interrupts/0,
            within_limit/2,             % +Limit, :Goal
            exception_text/2,           % +Exception, -Text
            text_term/2,                % +Text, -Term
            term_text/2                 % +Term, -Text
          ]).
:- set_module(base(system)).
:- use_module(library(gensym), [gensym/2]).
:- use_module(library(lists), [member/2]).

/** <module> Knowledge bases and queries

Each knowledge base is a module that inherits from `system` alone, so it
sees neither `user` nor another knowledge base. Terms cross to and from
Python as quoted text, since janus passes no compound terms.
*/

:- meta_predicate within_limit(+, 0).

:- thread_local loading/0, load_problem/1.

%!  kb_create(+Module) is det.
%
%   Make an empty knowledge base, in which halt/0,1 only throw.

kb_create(Module) :-
    set_module(Module:class(temporary)),
    set_module(Module:base(system)),
    forall(member(Halt, [halt, halt(_)]),
           ( redefine_system_predicate(Module:Halt),
             assertz(Module:(Halt :- throw(pylogic(halt))))
           )).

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

%!  kb_free(+Module) is det.

kb_free(Module) :-
    abolish_module_tables(Module),
    unload_file(Module),
    retractall(system:'$load_context_module'(_, Module, _)),
    '$destroy_module'(Module).          % as in_temporary_module/3 does

%!  kb_open_query(+Module, +Limit, +Text, -Query:atom) is det.
%
%   Text reads as `Values-Goal`. The query runs in an engine, so Python
%   can leave it unfinished and ask other things meanwhile.

kb_open_query(Module, Limit, Text, Query) :-
    text_term(Text, Values-Goal),
    gensym(pylogic_query_, Query),
    engine_create(Answer, answer(Module:Goal, Limit, Values, Answer), _, [alias(Query)]).

answer(Goal, Limit, Values, Answer) :-
    set_output(user_error),
    listen_for_interrupts,
    within_limit(Limit, Goal),
    term_text(Values, Answer).

%!  kb_next_answer(+Query, -Outcome) is det.
%
%   Outcome is `answer-Text`, `error-Message` or `end-''`.

kb_next_answer(Query, Outcome) :-
    engine_next_reified(Query, Next),
    (   Next = the(Text)
    ->  Outcome = answer-Text
    ;   ( Next = throw(Exception) ; Next = exception(Exception) )
    ->  exception_text(Exception, Message),
        Outcome = error-Message
    ;   Outcome = end-''
    ).

%!  kb_close_query(+Query) is det.

kb_close_query(Query) :-
    (   is_engine(Query)
    ->  engine_destroy(Query)
    ;   true
    ).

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
    (   acyclic_term(Term)
    ->  true
    ;   throw(error(type_error(acyclic_term, cyclic), _))
    ),
    copy_term_nat(Term, Plain),
    term_variables(Plain, Variables),
    variable_names(Variables, 1, Names),
    format(string(Text), "~W", [Plain, [quoted(true), ignore_ops(true), variable_names(Names)]]).

variable_names([], _, []).
variable_names([Variable|Variables], Number, [Name=Variable|Names]) :-
    atom_concat('_', Number, Name),
    Next is Number + 1,
    variable_names(Variables, Next, Names).
