"""Figures as text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any


def figure_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.4f}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def table_cells(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """A header, and then each row."""

    def cell(key: str, value: Any) -> str:
        if isinstance(value, float) and key in ("n", "seconds"):
            return f"{value:,.1f}" if key == "seconds" else f"{value:,.0f}"
        return figure_text(value)

    keys = list(dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row))
    return [keys, *([cell(key, row.get(key)) for key in keys] for row in rows)]


def table_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """The first column is set left, and the others right."""
    lines = table_cells(rows)
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join(
        "  ".join([line[0].ljust(first), *map(str.rjust, line[1:], others)]) for line in lines
    )
