"""Tables, whether from SQL, CSV files or data frames, as a diagram and a task."""
