"""Read JSON whose shape is not trusted, and say where it is wrong."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

from pylogic.base.errors import InputError, did_you_mean
from pylogic.logic.values import checked_text
from pylogic.syntax.source import Source

_REQUIRED: Any = object()
_LARGEST_NUMBER = 10**9
_WORDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}


def parse_json(source: Source) -> Any:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            keys = [key for key, _ in pairs]
            raise ValueError(f'an object has "{max(keys, key=keys.count)}" twice')
        return found

    try:
        return json.loads(source.text, object_pairs_hook=distinct)
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error.msg}", error.pos) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.name} cannot be read as JSON: {error}") from None


class Fields:
    """A JSON object. A field that is null counts as absent."""

    def __init__(self, stored: Any, place: str) -> None:
        self._place = place
        if not isinstance(stored, dict):
            raise self.error("expected an object in braces")
        self._stored = stored
        self._asked: set[str] = set()

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._place}: {cause}")

    def get(self, key: str, kind: type, default: Any = _REQUIRED) -> Any:
        self._asked.add(key)
        value = self._stored.get(key)
        if value is None:
            if default is _REQUIRED:
                raise self.error(f'"{key}" is missing')
            return default
        if kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        fits = type(value) is kind or (kind is float and type(value) is int)
        if fits and kind in (int, float) and abs(value) >= _LARGEST_NUMBER:
            raise self.error(f'"{key}" is too large')
        if not fits or (kind is float and math.isnan(value)):
            raise self.error(f'"{key}" must be {_WORDS[kind]}, not {json.dumps(value)[:40]}')
        return checked_text(value) if isinstance(value, str) else value

    def name(self, key: str) -> str:
        name = self.get(key, str)
        if not name.strip():
            raise self.error(f'"{key}" is empty')
        return name

    def choice(self, key: str, choices: Sequence[str], default: Any = _REQUIRED) -> str:
        value = self.get(key, str, default).strip().lower()
        if value not in choices:
            raise self.error(f'"{key}" must be one of {", ".join(choices)}, not {value[:40]}')
        return value

    def texts(self, key: str) -> list[str]:
        items = self.get(key, list, [])
        if not all(isinstance(item, str) for item in items):
            raise self.error(f'"{key}" must be a list of texts')
        return list(map(checked_text, items))

    def object(self, key: str) -> Fields:
        return Fields(self.get(key, dict), self._place)

    def objects(self, key: str) -> list[Fields]:
        return [
            Fields(item, f'{self._place}, item {number} of "{key}"')
            for number, item in enumerate(self.get(key, list), 1)
        ]

    def refuse_others(self) -> None:
        """A misspelt field would otherwise be a silent default."""
        for key in sorted(self._stored.keys() - self._asked):
            shown = json.dumps(key)[:40]
            raise self.error(f"{shown} means nothing here.{did_you_mean(key, self._asked)}")
