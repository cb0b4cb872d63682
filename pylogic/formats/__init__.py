"""Files and databases into a task, with one reader for each format."""
