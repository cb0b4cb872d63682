"""One reader for each file format, on one shared text decoder."""
