% Which trains go east? Those with a short closed car, and those that carry coal.

pos(east(t1)). pos(east(t2)). pos(east(t3)). pos(east(t4)).
pos(east(t5)). pos(east(t6)). pos(east(t7)).
neg(east(t8)). neg(east(t9)). neg(east(t10)). neg(east(t11)). neg(east(t12)).

:- modeh(1, east(+train)).
:- modeb(*, has_car(+train, -car)).
:- modeb(1, short(+car)).
:- modeb(1, closed(+car)).
:- modeb(1, carries(+car, #cargo)).

has_car(t1, c1a).   has_car(t1, c1b).
has_car(t2, c2a).
has_car(t3, c3a).   has_car(t3, c3b).   has_car(t3, c3c).
has_car(t4, c4a).   has_car(t4, c4b).
has_car(t5, c5a).
has_car(t6, c6a).   has_car(t6, c6b).
has_car(t7, c7a).   has_car(t7, c7b).
has_car(t8, c8a).   has_car(t8, c8b).
has_car(t9, c9a).   has_car(t9, c9b).   has_car(t9, c9c).
has_car(t10, c10a). has_car(t10, c10b).
has_car(t11, c11a).
has_car(t12, c12a). has_car(t12, c12b).

short(c1a). short(c2a). short(c3b). short(c3c). short(c4b). short(c6b).
short(c8a). short(c9a). short(c9c). short(c10b). short(c12a).

closed(c1a). closed(c2a). closed(c3a). closed(c3c). closed(c4b). closed(c7b).
closed(c8b). closed(c9b). closed(c10a). closed(c11a). closed(c12b).

carries(c5a, coal).   carries(c6a, coal).   carries(c7a, coal).
carries(c1b, timber). carries(c3b, timber). carries(c8a, timber). carries(c9a, timber).
carries(c2a, grain).  carries(c4a, grain).  carries(c10a, grain). carries(c11a, grain).
