"""Text into terms, by the Lark grammars."""
