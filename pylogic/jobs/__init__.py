"""Whole jobs: load a task, learn, cross-validate, compare, check, infer, edit a diagram."""
