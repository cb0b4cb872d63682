"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from pylogic.base.errors import InputError, Location, warn
from pylogic.base.files import PathLike, existing, open_bytes
from pylogic.base.limits import MAX_FILE_BYTES

_BYTE_ORDER_MARKS = (  # UTF-32's first, since one of them starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED_LATIN_1 = re.compile(rb"^:-\s*encoding\(\s*iso_latin_1\s*\)", re.MULTILINE)
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}")
_WORD_WITH_HIGH_BYTE = re.compile(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
_WESTERN_WORD = re.compile(
    r"[¡¿«£€§°±µ\u2018\u201c\u2013\u2014\xa0]*"
    r"(?:[A-Za-z]|[À-ÖØ-öø-ÿŒœ](?![À-ÿ]{2})|(?<=[A-Za-z])[\u2019\u2013\u2014\xa0])*"
    r"[»°ºª²³®™…\u2019\u201d\xa0]*"
)
_LONGEST_KEPT_LINE = 100_000


class Source:
    """Text with a name, which can say where an offset lies."""

    def __init__(self, text: str, name: str) -> None:
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        self.text = text
        self.name = name
        self._last_located = (0, 1)  # offset and line; readers ask in order, so count from here

    def locate(self, offset: int) -> Location:
        known, line = self._last_located
        if offset < known:
            known, line = 0, 1
        line += self.text.count("\n", known, offset)
        self._last_located = (offset, line)
        earliest = max(0, offset - _LONGEST_KEPT_LINE)
        start = self.text.rfind("\n", earliest, offset) + 1
        if earliest and not start:
            return Location(self.name, line)
        line_text = self.text[start : offset + 200].partition("\n")[0]
        return Location(self.name, line, offset - start + 1, line_text)

    def error(self, cause: str, offset: int) -> InputError:
        return InputError(cause, self.locate(offset))

    def composed(self) -> Source:
        """With accents joined to their letters, so that the two ways to save é are one name."""
        return Source(unicodedata.normalize("NFC", self.text), self.name)


def with_plain_spaces(text: str) -> str:
    """No-break spaces, which come with pasted text, as ordinary ones."""
    return text if text.isascii() else re.sub("[\xa0\u2007\u202f]", " ", text)


def read_source(path: PathLike) -> Source:
    file, data = existing(Path(path)), bytearray()
    with open_bytes(file) as stream:
        if file.stat().st_size > MAX_FILE_BYTES:
            raise _too_large(file)
        # A pipe or an archive states no size, so stop at the limit, or at a sign of binary data.
        while block := stream.read(1 << 24):
            data += block
            if len(data) > MAX_FILE_BYTES:
                raise _too_large(file)
            if bytes(8) in block:
                break
    return decode(data, str(file))


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} is larger than {MAX_FILE_BYTES >> 30} GiB; split it")


def decode(data: bytes | bytearray, name: str) -> Source:
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            line = data[: error.start].decode(marked, "replace").count("\n") + 1
            cause = f"this starts as {marked.upper()} but is damaged or cut short here"
            raise InputError(cause, Location(name, line)) from None
        text = _decode_legacy(data, name, error.start)
    # Joined files keep their marks, and DOS tools end a file with Ctrl-Z.
    source = Source(text.replace("\n\ufeff", "\n").lstrip("\ufeff").removesuffix("\x1a"), name)
    if "\0" in text:
        if text.count("\0") * 100 < len(text):
            raise source.error("there is a NUL character here; remove it", source.text.index("\0"))
        raise _not_text(name)
    return source


def _not_text(name: str) -> InputError:
    return InputError(f"{name} is not a text file. Unpack it, or export it as text.")


def _marked_encoding(data: bytes | bytearray) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: the punctuation of every format leaves zeros in alternate bytes.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) * 8 > min(len(data), 4096) and max(even, odd) > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "latin-1" if _DECLARED_LATIN_1.search(data, 0, 4096) else None


def _decode_legacy(data: bytes | bytearray, name: str, first_bad_byte: int) -> str:
    """Read as Windows-1252 where that spells Western European words, and else refuse to guess."""

    def place(offset: int) -> Location:
        return Location(name, data.count(b"\n", 0, offset) + 1)

    if 0 in data:
        raise _not_text(name)
    if _UTF8_SEQUENCE.search(data):
        cause = "the file is partly UTF-8, but this line is in another encoding. Save it as UTF-8."
        raise InputError(cause, place(first_bad_byte))
    sample = ""
    for found in _WORD_WITH_HIGH_BYTE.finditer(data):
        word = found[0].decode("cp1252", "replace")
        if not _WESTERN_WORD.fullmatch(word):
            cause = (
                f"the file is not UTF-8, and its code page cannot be told from {found[0][:40]!r}."
                " Save it as UTF-8."
            )
            raise InputError(cause, place(found.start()))
        sample = sample or word
    message = f"not UTF-8, so read as Windows-1252. If “{sample}” is wrong, save the file as UTF-8."
    warn(message, place(first_bad_byte))
    return data.decode("cp1252")
