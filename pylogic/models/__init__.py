"""What a fitted model becomes: a model file, readable rules, explanations and Prolog."""
