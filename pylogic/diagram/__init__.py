"""Entity-relationship diagrams, and the modes that follow from them."""
