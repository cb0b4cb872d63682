"""Limits on input. All lie far above real files; docs/data.md lists them."""

from __future__ import annotations

MAX_NESTING = 2_000
MAX_TOKEN_CHARS = 1_000_000
MAX_NUMBER_CHARS = 3_000
MAX_STATEMENT_CHARS = 10_000_000
MAX_FILE_BYTES = 2 * 1024**3
MAX_ARITY = 1_024
MAX_INCLUDE_DEPTH = 50
MAX_REPORTED_ERRORS = 20
MAX_PRECOMPUTED_ANSWERS = 1_000_000
