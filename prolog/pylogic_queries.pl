:- module(pylogic_queries,
          [ open_query/5,               % +Module, +Limit, +Pace, +Text, -Query
            next_answers/2,             % +Query, -Answers
            close_query/1               % +Query
          ]).
:- set_module(base(system)).
:- set_prolog_flag(optimise, true).
:- use_module(library(apply), [foldl/4, maplist/3]).
:- use_module(library(gensym), [gensym/2]).
:- use_module(library(lists), [member/2]).
:- autoload(library(wfs), [call_delays/2]).
:- use_module(pylogic_kb).
:- use_module(pylogic_values).

/** <module> Queries

A query runs in an engine, so Python can leave it unfinished and ask other
things meanwhile.
*/

%!  open_query(+Module, +Limit, +Pace, +Text, -Query:atom) is det.
%
%   Text reads as `query(Names, Values, Goal)`. Pace says what Goal can do:
%
%     - `lookup`: it is one stored relation.
%     - `pure`: it has no side effect, so answers may be found in advance.
%     - `any`: each answer is found when it is asked for.

open_query(Module, Limit, Pace, Text, Query) :-
    text_term(Text, query(Names, Values, Goal)),
    gensym(pylogic_query_, Query),
    answer_goal(Pace, Limit, Module:Goal, Names-Values, Answer, Prove),
    findall(Key-Value, global_variable(Key, Value), Globals),
    engine_create(Answers, batches(Pace, Globals, Answer, Prove, Answers), _, [alias(Query)]).

answer_goal(Pace, Limit, Module:Goal, Names-Values, Answer, (Prove, Pack)) :-
    (   Pace == lookup
    ->  Prove = Module:Goal,
        Delays = true
    ;   Prove = within_limit(Limit, call_delays(Module:Goal, Delays))
    ),
    foldl(plain_test, Values, Delays == true, IsPlain),
    Pack = (   IsPlain
           ->  Answer = Values
           ;   Delays == true,
               string_names(Values, Names, Strings)
           ->  Answer = Strings-Values
           ;   full_answer(Module, Names, Values, Delays, Answer)
           ).

plain_test(Value, Others, (Others, (atom(Value) -> true ; number(Value)))).

string_names([], [], []).
string_names([Value|Values], [Name|Names], Strings) :-
    (   string(Value)
    ->  Name \== '_',
        Strings = [Name|Rest]
    ;   atom(Value)
    ->  Strings = Rest
    ;   number(Value),
        Strings = Rest
    ),
    string_names(Values, Names, Rest).

%   Batches grow with the answers given, so little is found that nobody wants.
batches(Pace, Globals, Answer, Prove, Answers) :-
    set_output(user_error),
    listen_for_interrupts,
    forall(member(Key-Value, Globals), nb_setval(Key, Value)),
    Size = count(1),
    Given = given(0),
    findnsols(Size, Answer, catch(Prove, Exception, fault(Exception, Answer)), Answers),
    (   Pace == any
    ->  true
    ;   arg(1, Given, Before),
        length(Answers, Count),
        After is Before + Count,
        Next is max(1, min(After // 16, 2000)),
        nb_setarg(1, Given, After),
        nb_setarg(1, Size, Next)
    ).

fault(Exception, fault-Message) :-
    exception_text(Exception, Message).

full_answer(Module, Names, Values, Delays, -(Truth, Packed, Constraints)) :-
    (   Delays == true
    ->  Truth = true
    ;   Truth = undefined
    ),
    must_be_acyclic(Values),
    (   ground(Values)
    ->  packed(Values, Packed),
        Constraints = []
    ;   copy_term(Values, Plain, Goals),
        term_variables(Goals, Constrained),
        maplist(name_if_among(Constrained), Names, Plain),
        name_variables(Plain-Goals),
        packed(Plain, Packed),
        maplist(constraint_text(Module), Goals, Constraints)
    ).

name_if_among(Variables, Name, Value) :-
    (   \+ attvar(Value),
        member(Variable, Variables),
        Variable == Value
    ->  name_variable(Name, Value)
    ;   true
    ).

constraint_text(Module, Qualified, Text) :-
    strip_module(Module:Qualified, Home, Goal),
    term_variables(Goal, Variables),
    maplist(binding, Variables, Names),
    format(string(Text), "~W",
           [ Goal,
             [ quoted(true), spacing(next_argument), priority(999), module(Home),
               variable_names(Names)
             ]
           ]).

binding(Variable, Name=Variable) :-
    packed(Variable, variable-Name).

%!  next_answers(+Query, -Answers:list) is det.
%
%   Answers is empty at the end. Each is a list of atoms and numbers, or
%   `NamesOfStrings-Values` if it has strings too, or else
%   `-(Truth, PackedValues, Constraints)`. The last may be `fault-Message`.

next_answers(Query, Answers) :-
    (   engine_next(Query, Found)
    ->  Answers = Found
    ;   Answers = []
    ).

%!  close_query(+Query) is det.

close_query(Query) :-
    (   is_engine(Query)
    ->  engine_destroy(Query)
    ;   true
    ).
