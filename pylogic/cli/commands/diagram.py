def run() -> None:
    """Not available yet."""
