"""Read and write ER diagrams, and write modes in each spelling."""
