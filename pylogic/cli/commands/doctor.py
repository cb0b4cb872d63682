import pylogic


def run() -> None:
    """Say what is installed and what is missing."""
    for name, is_present, detail in pylogic.doctor():
        print(f"{'ok' if is_present else 'missing':8} {name:26} {detail}")
