:- use_module(library(plunit)).
:- use_module('../../prolog/pylogic_coverage').
:- use_module('../../prolog/pylogic_kb').
:- use_module('../../prolog/pylogic_queries').
:- use_module('../../prolog/pylogic_subsumption').

:- begin_tests(subsumption).

test(subset) :-
    theta_subsumes((p(X) :- q(X, _)), (p(a) :- r(a), q(a, b))).
test(two_literals_map_to_one) :-
    theta_subsumes((p(X) :- q(X, Y), q(Y, _)), (p(Z) :- q(Z, Z))).
test(specific_variables_stay_free, fail) :-
    theta_subsumes((p(X) :- q(X, X)), (p(Y) :- q(Y, _))).
test(nothing_is_bound, true(var(X))) :-
    theta_subsumes(p(X), p(a)).
test(occurs_check, Values == "fail") :-
    unifier_text("unify(X, f(X), [X])", Values).

:- end_tests(subsumption).

with_kb(Text, Goal) :-
    setup_call_cleanup(
        ( kb_create(test_kb), kb_load(test_kb, Text, []) ),
        once(Goal),
        kb_free(test_kb)).

measured(Limit, Batch, Outcome) :-
    with_kb("e(a, 1). e(a, 1). e(a, 5). e(b, x). loop(X) :- loop(X).",
            ( prepare_probes(test_kb, 1, Limit, Batch),
              measure_probes(test_kb, 1, ["a", "b", "c"], [[1], [2], [3]], Outcome)
            )).

:- begin_tests(coverage).

test(counts_distinct_solutions, Outcome == done-[[0, 2], [0, 1], []]) :-
    measured(0, "[group([A], [], [probe(0, count(9), [e(A, _)])])]", Outcome).
test(a_word_is_not_greater, Outcome == done-[[0, 1], [], []]) :-
    measured(0, "[group([A], [e(A, B)], [probe(0, count(1), [B > 2])])]", Outcome).
test(smallest_value, Outcome == done-[[0, -1.0], [], []]) :-
    measured(0, "[group([A], [], [probe(0, largest(-1, B), [e(A, B)])])]", Outcome).
test(a_loop_is_a_fault, Outcome = fault-(0-(7-_))) :-
    measured(1000, "[group([A], [], [probe(7, count(1), [loop(A)])])]", Outcome).

:- end_tests(coverage).

first_answer(Text, Query, Outcome) :-
    with_kb(Text,
            ( open_query(test_kb, 1000, any, Query, Open),
              next_answers(Open, [Outcome]),
              close_query(Open)
            )).

only_in_user.

:- begin_tests(knowledge_bases).

test(answer, Outcome == ['A b']) :-
    first_answer("p('A b').", "query(['X'], [X], p(X))", Outcome).
test(halt_only_throws, Outcome == fault-"called halt") :-
    first_answer("p :- halt.", "query([], [], p)", Outcome).
test(user_is_out_of_sight, Outcome = fault-_) :-
    first_answer("", "query([], [], only_in_user)", Outcome).

:- end_tests(knowledge_bases).
