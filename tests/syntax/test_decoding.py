import gzip
import unicodedata

import pytest
from support import facts_of, write

from pylogic import InputError, KnowledgeBase, PylogicWarning

SAMPLES = {
    "lives.pl": "lives('José', 'Zürich').\nlives(ann, oslo).\n",
    "lives_facts.txt": "lives(José, Zürich).\nlives(ann, oslo).\n",
    "lives.csv": "who,town\nJosé,Zürich\nann,oslo\n",
}
FACTS = ["lives('José','Zürich')", "lives(ann,oslo)"]
SAVINGS = {
    "marked UTF-8": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no last newline": str.rstrip,
}


def read(folder, name, content):
    return facts_of(KnowledgeBase.from_files(write(folder, {name: content}) / name))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_facts(name, saving, tmp_path):
    assert read(tmp_path, name, SAVINGS[saving](SAMPLES[name])) == FACTS


@pytest.mark.parametrize("name", SAMPLES)
def test_western_code_page_is_read_with_a_warning(name, tmp_path):
    with pytest.warns(PylogicWarning, match="Windows-1252.*José"):
        assert read(tmp_path, name, SAMPLES[name].encode("cp1252")) == FACTS


@pytest.mark.parametrize("name", ["lives_facts.txt", "lives.csv"])
def test_decomposed_accents_are_the_same_name(name, tmp_path):
    assert read(tmp_path, name, unicodedata.normalize("NFD", SAMPLES[name])) == FACTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("p(a).\np('Москва').".encode("cp1251"), r"kb.pl:2: .*code page cannot be told"),
        ("p('é').\n".encode() + "p('é').".encode("cp1252"), "kb.pl:2: .*partly UTF-8"),
        (b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03\xff", "compressed, but damaged"),
        (b"PK\x03\x04" + bytes(20), "not a text file"),
        ("p(a).".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_ambiguous_bytes_are_refused_with_the_cause(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "kb.pl", content)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_compressed_file_reads_as_the_plain_one(name, tmp_path):
    packed = gzip.compress(SAMPLES[name].encode("utf-16"))
    write(tmp_path, {name: SAMPLES[name], f"a/{name}.gz": packed, f"b/{name}.gz": packed[:-12]})
    plain, unpacked = (KnowledgeBase.from_files(tmp_path / x) for x in (name, f"a/{name}.gz"))
    assert facts_of(plain) == facts_of(unpacked) != []
    with pytest.raises(InputError, match="damaged or cut short"):
        KnowledgeBase.from_files(tmp_path / "b" / f"{name}.gz")
