"""Terms, modes and rules: small immutable values, and how they print."""
