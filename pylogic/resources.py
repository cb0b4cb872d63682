"""Find the grammars and Prolog files: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def resource(folder: str, name: str) -> Path:
    packaged = _PACKAGE / folder / name
    return packaged if packaged.exists() else _PACKAGE.parent / folder / name
