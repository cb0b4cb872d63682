"""Read the Markov logic files of LoMRF: theories, evidence and modes."""
