"""Run with `make bench`, or name some: `python -m benchmarks loading scaling`."""
