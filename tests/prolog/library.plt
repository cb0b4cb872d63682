:- use_module(library(plunit)).
:- use_module('../../prolog/pylogic').

height(ann, 0.25).
height(bob, 0.75).
weight(ann, 0.5).

% Both files declare the same module, as two exports named theory.pl would.
:- load_theory(by_height, 'theories/height/theory').
:- load_theory(by_weight, 'theories/weight/theory').
:- load_theory(again, 'theories/weight/theory').

:- begin_tests(library).

test(names, all(Name == [by_height, by_weight, again])) :-
    current_theory(Name).
test(each_theory_answers, all(Name-Score == [by_height-0.25, by_weight-0.5, again-0.5])) :-
    theory_score(Name, large(ann), Score).
test(best_first, Ranked == [0.75-large(bob), 0.25-large(ann)]) :-
    ranked_answers(by_height, large(_), Ranked).
test(explanation, Lines == [ "large(bob) scores 0.75", "0.0000  prior",
                             "0.7500  large(bob):-height(bob, _)", "because height(bob, 0.75)", ""
                           ]) :-
    with_output_to(string(Text), print_explanation(by_height, large(_))),
    split_string(Text, "\n", " ", Lines).
test(unknown_name, error(existence_error(theory, other))) :-
    theory_score(other, large(_), _).
test(not_a_theory, error(domain_error(theory_file, _))) :-
    load_theory(other, library(lists)).

:- end_tests(library).
