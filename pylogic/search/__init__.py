"""Mode-guided search for tests and trees, shared by the learners."""
