"""Output that is redirected under a narrow encoding, as it is on Windows."""

import io
import sys
from pathlib import Path

import pandas as pd
import pytest

import simengine
from simengine.cli.streams import checked_streams
from simengine.present.document import Column, Document, Table
from simengine.present.encoding import encodable
from simengine.present.terminal import text_of

ENCODINGS = "cp1252", "cp437", "cp850", "cp1251", "cp932", "latin-1", "ascii"


def redirected(monkeypatch, name, encoding):
    monkeypatch.setattr(sys, name, io.TextIOWrapper(data := io.BytesIO(), encoding))
    return data


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_table_keeps_its_rule_and_its_columns(encoding, monkeypatch):
    redirected(monkeypatch, "stdout", encoding)
    rows = pd.DataFrame({"name": ["Łódź", "“A” ± €"], "x": ["a", "b"]})
    text = text_of(Document("", "", [Table(rows, [Column("Name", "name"), Column("X", "x")])]))
    heading, rule, *lines = text.encode(encoding).decode(encoding).splitlines()
    assert "\\" not in text and set(rule) in ({"-"}, {"─"})
    if encoding != "cp932":  # whose columns are not one to a character
        assert {len(line) for line in (heading, *lines)} == {len(rule)}


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("ascii", r'"Lodz" +/- \u6771'), ("cp1252", r"“Lódz” ± \u6771"), ("utf-8", "“Łódź” ± 東")],
)
@pytest.mark.parametrize("name", ["stdout", "stderr"])
def test_a_commands_messages(name, encoding, expected, monkeypatch):
    data = redirected(monkeypatch, name, encoding)
    with checked_streams():
        print("“Łódź” ± 東", end="", file=getattr(sys, name))
    assert data.getvalue().decode(encoding) == expected


def test_every_character_in_the_sources_has_a_spelling():
    sources = (path.read_text("utf-8") for path in Path(simengine.__file__).parent.rglob("*.py"))
    characters = {each for text in sources if not text.isascii() for each in text if each > "~"}
    assert "─" in characters
    assert "\\" not in encodable("".join(characters), "ascii")
