"""What the learners that use torch share: training, checkpoints and the estimator for graphs."""
