"""Markov logic: weighted formulas, their grounding, and the most probable state."""
