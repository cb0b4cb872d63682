"""How results are printed."""

from __future__ import annotations

import json
import sys
from typing import Any


def note(message: str) -> None:
    print(message, file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, ensure_ascii=False))
