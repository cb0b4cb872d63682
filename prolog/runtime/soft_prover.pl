/*  Backward chaining with soft unification.

    A goal is Predicate-Arguments, where Predicate is relation(Name, Arity)
    or slot(Number). A proof's cost is the widest distance between two
    symbols that it unifies, and its score is exp(-Cost). The theory gives
    soft_rule/3, decoded_rule/4, proof_depth/1, search_radius/1,
    known_relation/3 and, for a blend, complex_blend/3.
*/

:- use_module(library(apply), [foldl/4, maplist/2]).
:- use_module(library(lists), [append/3, member/2]).

:- dynamic compiled_facts/1, soft_fact/3.

%!  score(?Atom, -Score:float) is nondet.
%
%   Score is the weakest match in Atom's best proof, or 0.0 if it has none.
%   Unbound arguments range over the constants.

score(Atom, Score) :-
    asked_goal(Atom, Key, Goal),
    (   best_proof(Key, Goal, Cost, _)
    ->  Proved is exp(-Cost)
    ;   Proved = 0.0
    ),
    (   complex_blend(Share, _, _)
    ->  complex_score(Goal, Guessed),
        Score is (1 - Share) * Proved + Share * Guessed
    ;   Score = Proved
    ).

%!  why(?Atom, -Reasons:list) is nondet.
%
%   Reasons is Atom's best proof, from the top down and from left to right.
%   A step is `rule(Number, Rule, Matches)` or `fact(Fact, Matches)`, and a
%   match is `match(Ours, Theirs, Similarity)`. A blend adds a last reason,
%   `complex(Share, Score)`.

why(Atom, Reasons) :-
    asked_goal(Atom, Key, Goal),
    (   best_proof(Key, Goal, _, Proof)
    ->  true
    ;   Proof = []
    ),
    findall(Step, proof_step(Proof, Step), Steps),
    findall(complex(Share, Score),
            ( complex_blend(Share, _, _),
              complex_score(Goal, Score)
            ),
            Blend),
    append(Steps, Blend, Reasons).

proof_step(fact(relation(Name, _)-Arguments, Pairs), fact(Fact, Matches)) :-
    Fact =.. [Name|Arguments],
    pairs_matches(Pairs, Matches).
proof_step(rule(Number, Pairs, _), rule(Number, Rule, Matches)) :-
    once(decoded_rule(Number, _, _, Rule)),
    pairs_matches(Pairs, Matches).
proof_step(rule(_, _, Proofs), Step) :-
    member(Proof, Proofs),
    proof_step(Proof, Step).

pairs_matches(Pairs, Matches) :-
    findall(match(Ours, Theirs, Similarity),
            ( member(pair(One, Other, Distance), Pairs),
              One \== Other,
              symbol_name(One, Ours),
              symbol_name(Other, Theirs),
              Similarity is exp(-Distance)
            ),
            Matches).

symbol_name(relation(Name, _), Name).
symbol_name(slot(Number), slot(Number)).
symbol_name(constant(Name), Name).

asked_goal(Atom, Key, relation(Name, Arity)-Arguments) :-
    relations_key(Key),
    (   compiled_facts(Key)
    ->  true
    ;   with_mutex(pylogic_soft_prover, compile_facts(Key))
    ),
    (   var(Atom)
    ->  known_relation(relation(Name, Arity), _, _)
    ;   true
    ),
    functor(Atom, Name, Arity),
    Atom =.. [Name|Arguments],
    (   ground(Arguments)
    ->  true
    ;   findall(Constant, any_constant(Key, Constant), Found),
        sort(Found, Constants),
        maplist(among(Constants), Arguments)
    ).

any_constant(_, Constant) :-
    constant_vector(Constant, _).
any_constant(Key, Constant) :-
    soft_fact(_, Key, Arguments),
    member(Constant, Arguments).

among(Constants, Argument) :-
    (   ground(Argument)
    ->  true
    ;   member(Argument, Constants)
    ).

%   A stored relation is read without its rules, which soft_rule/3 holds.
compile_facts(Key) :-
    compiled_facts(Key),
    !.
compile_facts(Key) :-
    forall(( known_relation(relation(Name, Arity), Held, Source),
             length(Arguments, Arity),
             Relation =.. [Held|Arguments],
             relation_goal(Relation, Goal),
             Goal \== fail,
             source_goal(Source, Goal, Body)
           ),
           assertz((soft_fact(relation(Name, Arity), Key, Arguments) :-
                        Body, ground(Arguments)))),
    assertz(compiled_facts(Key)).

source_goal(stored, Goal, clause(Goal, true)).
source_goal(derived, Goal, Goal).

%!  best_proof(+Key, +Goal, -Cost, -Proof) is semidet.
%
%   Looks among close symbols first. Within a radius, each way to start
%   must beat the best proof so far.

best_proof(Key, Goal, Cost, Proof) :-
    proof_depth(Depth),
    Goal = Predicate-_,
    (   search_radius(Radius)
    ;   Radius = 1.0e300
    ),
    findall(Start, near_predicate(Predicate, Radius, Start), Starts),
    foldl(better_proof(Key, Goal, Depth), Starts, Radius-none, Cost-Proof),
    Proof \== none,
    !.

better_proof(Key, Goal, Depth, Start, Limit-Before, Best) :-
    findall(Cost-Proof,
            prove_by(Start, search(Key, Limit), Goal, Depth, 0.0, Cost, Proof),
            Found),
    keysort([Limit-Before|Found], [Best|_]).

%!  prove(+Search, +Goal, +Depth, +Cost0, -Cost, -Proof) is nondet.
%
%   OR: unify Goal with each fact and rule head, at a Cost below the limit.

prove(Search, Predicate-Arguments, Depth, Cost0, Cost, Proof) :-
    Search = search(_, Limit),
    near_predicate(Predicate, Limit, Start),
    prove_by(Start, Search, Predicate-Arguments, Depth, Cost0, Cost, Proof).

prove_by(Distance-Other, Search, Predicate-Arguments, Depth, Cost0, Cost, Proof) :-
    Search = search(Key, Limit),
    Distance < Limit,
    Cost1 is max(Cost0, Distance),
    Matched = [pair(Predicate, Other, Distance)|Pairs],
    (   Other = relation(_, Arity),
        length(Arguments, Arity),
        lookup_arguments(Arguments, Limit, Theirs),
        soft_fact(Other, Key, Theirs),
        unify_softly(Arguments, Theirs, Limit, Cost1, Cost, Pairs),
        Proof = fact(Other-Theirs, Matched)
    ;   Depth > 1,
        Below is Depth - 1,
        soft_rule(Other-Theirs, Number, Body),
        unify_softly(Arguments, Theirs, Limit, Cost1, Cost2, Pairs),
        prove_all(Body, Search, Below, Arguments, Cost2, Cost, Proofs),
        Proof = rule(Number, Matched, Proofs)
    ).

%   Fresh arguments, but for a neighbour of the first bound one, to index on.
lookup_arguments([], _, []).
lookup_arguments([Argument|Arguments], Limit, [Near|Others]) :-
    (   var(Argument)
    ->  lookup_arguments(Arguments, Limit, Others)
    ;   near_constant(Argument, Limit, _-Near),
        length(Arguments, Length),
        length(Others, Length)
    ).

unify_softly([], [], _, Cost, Cost, []).
unify_softly([Ours|Arguments], [Theirs|Others], Limit, Cost0, Cost, Pairs) :-
    (   Ours = Theirs
    ->  Cost1 = Cost0,
        Pairs = Rest
    ;   constant_distance(Ours, Theirs, Distance),
        Distance < Limit,
        Cost1 is max(Cost0, Distance),
        Pairs = [pair(constant(Ours), constant(Theirs), Distance)|Rest]
    ),
    unify_softly(Arguments, Others, Limit, Cost1, Cost, Rest).

%!  prove_all(+Body, +Search, +Depth, +Wanted, +Cost0, -Cost, -Proofs) is nondet.
%
%   AND, a goal at a time for all partial proofs. Of those that agree on
%   Wanted and on the goals to come, only the cheapest goes on.

prove_all(Body, Search, Depth, Wanted, Cost0, Cost, Proofs) :-
    advance([(Wanted-Body)-(Cost0-[])], Search, Depth, Finished),
    member((Wanted-[])-(Cost-Proofs), Finished).

advance(States, Search, Depth, Finished) :-
    (   States = [(_-[_|_])-_|_]
    ->  findall((Wanted-Goals)-(Cost-Proofs),
                ( member((Wanted-[Goal|Goals])-(Cost0-Earlier), States),
                  prove(Search, Goal, Depth, Cost0, Cost, Proof),
                  append(Earlier, [Proof], Proofs)
                ),
                Found),
        cheapest_variants(Found, Next),
        advance(Next, Search, Depth, Finished)
    ;   Finished = States
    ).

cheapest_variants(States, Cheapest) :-
    findall(state(Hash, Cost, Left-(Cost-Proofs)),
            ( member(Left-(Cost-Proofs), States),
              variant_sha1(Left, Hash)
            ),
            Hashed),
    sort(2, @=<, Hashed, ByCost),
    sort(1, @<, ByCost, Distinct),
    findall(State, member(state(_, _, State), Distinct), Cheapest).
