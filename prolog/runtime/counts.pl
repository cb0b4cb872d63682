/*  Scoring with the counts of rules' groundings.

    The theory gives counted_rule(Number, Rule), count_limit/1,
    argument_order/1 and intercept/1, and then either
    rule_weight(Number, Weight) or count_tree/1.
*/

:- use_module(library(aggregate), [aggregate_all/3]).
:- use_module(library(apply), [maplist/2]).
:- use_module(library(lists), [append/2, list_to_set/2, member/2, reverse/2, sum_list/2]).
:- use_module(library(pairs), [group_pairs_by_key/2]).
:- use_module(library(solution_sequences), [distinct/2, limit/2]).

%!  score(?Atom, -Score:float) is nondet.
%
%   Score is the mean of Atom's probabilities in its neighbourhoods.
%   Unbound arguments range over the constants in the facts.

score(Atom, Score) :-
    example_atom(Atom, _),
    intercept(Intercept),
    findall(Probability,
            ( in_order(Atom, Ordered, Entities),
              neighbourhood(Entities, Inside),
              rule_counts(Ordered, Inside, Counts),
              aggregate_all(sum(Weight), contribution(Counts, _, Weight), Total),
              Probability is 1 / (1 + exp(min(700, -(Intercept + Total))))
            ),
            Probabilities),
    sum_list(Probabilities, Sum),
    length(Probabilities, Samples),
    Score is Sum / Samples.

%!  why(?Atom, -Reasons:list) is nondet.
%
%   Reasons holds `prior(Weight)`, and then `reason(Count, Weight, Rule, Facts)`
%   for each rule that moved the score, the strongest first. Facts satisfy a
%   few of its groundings. Where there are samples, these are of the first.
%   Each order of a symmetric pair gives its own reasons, at half their weight.

why(Atom, [prior(Intercept)|Reasons]) :-
    example_atom(Atom, _),
    intercept(Intercept),
    aggregate_all(count, in_order(Atom, _, _), Orders),
    findall(Strength-reason(Count, Share, Rule, Facts),
            ( in_order(Atom, Ordered, Entities),
              rule_reason(Ordered, Entities, reason(Count, Weight, Rule, Facts)),
              Share is Weight / Orders,
              Strength is -abs(Share)
            ),
            Keyed),
    keysort(Keyed, Ranked),
    findall(Reason, member(_-Reason, Ranked), Reasons).

rule_reason(Atom, Entities, reason(Count, Weight, (Atom :- Body), Facts)) :-
    once(neighbourhood(Entities, Inside)),
    rule_counts(Atom, Inside, Counts),
    findall(Number-Step, contribution(Counts, Number, Step), Pairs),
    keysort(Pairs, Sorted),
    group_pairs_by_key(Sorted, Groups),
    member(Number-Steps, Groups),
    sum_list(Steps, Weight),
    Weight =\= 0,
    arg(Number, Counts, Count),
    counted_rule(Number, (Atom :- Body)),
    grounding_facts(Body, Inside, Count, Facts).

in_order(Atom, Ordered, Entities) :-
    target_atom(Atom, Given, _),
    (   Entities = Given
    ;   argument_order(either),
        reverse(Given, Entities)
    ),
    target_atom(Ordered, Entities, _).

%!  contribution(+Counts, -Rule:integer, -Weight:float) is nondet.

contribution(Counts, Rule, Weight) :-
    rule_weight(Rule, Slope),
    arg(Rule, Counts, Count),
    Weight is Slope * log(1 + Count).
contribution(Counts, Rule, Weight) :-
    count_tree(Tree),
    tree_step(Tree, Counts, Rule, Weight).

tree_step(if(Tested, Limit, Low, High), Counts, Rule, Weight) :-
    arg(Tested, Counts, Count),
    (   Count =< Limit
    ->  Branch = Low
    ;   Branch = High
    ),
    (   Branch = Step + Next
    ->  (   Rule-Weight = Tested-Step
        ;   tree_step(Next, Counts, Rule, Weight)
        )
    ;   Rule-Weight = Tested-Branch
    ).

rule_counts(Atom, Inside, Counts) :-
    count_limit(Limit),
    findall(Count,
            ( counted_rule(_, (Atom :- Body)),
              body_literals(Body, Literals),
              groundings(Literals, Inside, Limit, Count)
            ),
            List),
    compound_name_arguments(Counts, counts, List).

%   Parts that share no variable are counted apart, and multiplied.
groundings([], _, _, 1).
groundings([First|Others], Inside, Limit, Count) :-
    linked_literals([], First, Others, Linked, Apart),
    aggregate_all(count, limit(Limit, grounding([First|Linked], Inside)), Own),
    (   Own =:= 0
    ->  Count = 0
    ;   groundings(Apart, Inside, Limit, Rest),
        Count is min(Limit, Own * Rest)
    ).

grounding(Literals, Inside) :-
    term_variables(Literals, Variables),
    confined_goal(Literals, [], Inside, Goal),
    distinct(Variables, Goal).

confined_goal([], _, _, true).
confined_goal([Literal|Literals], Bound, Inside, (Goal, maplist(is_inside(Inside), New), Rest)) :-
    literal_goal(relation_goal, Literal, Goal),
    free_variables(Literal, Bound, New),
    confined_goal(Literals, Bound-New, Inside, Rest).

grounding_facts(Body, Inside, Count, Facts) :-
    body_literals(Body, Literals),
    Shown is min(3, Count),
    findall(Literals, limit(Shown, grounding(Literals, Inside)), Lists),
    append(Lists, All),
    list_to_set(All, Facts).
