"""Knowledge bases, examples and tasks."""
