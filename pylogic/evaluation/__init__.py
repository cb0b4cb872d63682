"""How good a model is: metrics, plots and cross-validation."""
