"""Terms, clauses and modes: small immutable values, and how they print."""
