"""Read a SQL database as a diagram and a knowledge base."""
