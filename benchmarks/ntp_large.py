"""The theorem prover on wn18rr, with its default templates and pruning, and one seed."""

from benchmarks.ntp_accuracy import print_ranking


def main() -> None:
    print_ranking(("wn18rr",), (0,))
