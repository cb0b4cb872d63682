"""Event streams, from LoMRF's files or from Prolog facts."""
