"""Read knowledge graphs: triples, RDF and attributes."""
