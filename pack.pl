name(pylogic).
title('Load, rank and explain theories that pylogic has learned').
version('0.1.0').
keywords([ilp, 'rule learning', 'statistical relational learning']).
