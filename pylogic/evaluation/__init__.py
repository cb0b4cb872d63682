"""How good scores are: metrics, ranking and plots. Nothing here knows a learner."""
