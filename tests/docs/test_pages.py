"""Follow each page as a reader would: every block in order, from an empty folder.

| Block | What is done with it |
|---|---|
| `sh` | Each line is a simengine command, and must exit 0 unless it ends with `# exits N` |
| `python` | Run, with the names that the page's earlier blocks made |
| `toml`, `csv` | Saved, if a file name follows the language or is the opening comment |
| `toml` | Otherwise it must hold valid scenario keys |
| `text output` | Its lines must be among those that the last `sh` block printed |
| any other | Left alone |
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import simengine
from simengine.cli import main
from tests.docs.manual import PAGES, Block, blocks, name_of


class Reader:
    def __init__(self, capsys):
        self.capsys, self.names, self.printed = capsys, {}, ""

    def follow(self, block, place):
        if block.language == "sh":
            lines = filter(str.strip, block.text.replace("\\\n", " ").splitlines())
            self.printed = "".join(self.command(line, place) for line in lines)
        elif block.language == "python":
            exec(compile(block.text, place, "exec"), self.names)
        elif block.label == "output":
            printed = [line.split() for line in self.printed.splitlines()]
            for line in filter(str.strip, block.text.splitlines()):
                assert line.split() in printed, f"{place}: '{line}' is not in\n{self.printed}"
        elif block.language in ("toml", "csv"):
            comment = re.match(r"# *([\w-]+\.toml)\b", block.text)
            if name := block.label or (comment and comment[1]):
                Path(name).write_text(block.text, encoding="utf-8")
            elif block.language == "toml":
                simengine.Scenario(**tomllib.loads(block.text))

    def command(self, line, place):
        program, *arguments = shlex.split(line, comments=True) or [None]
        assert program == "simengine", f"{place}: '{line}' belongs in a text block"
        assert "'" not in re.sub(r'"[^"]*"|#.*', "", line), f"{place}: cmd.exe needs double quotes"
        announced = re.search(r"#.*\bexits (\d+)", line)
        self.capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        out, err = self.capsys.readouterr()
        assert stop.value.code == (int(announced[1]) if announced else 0), f"{place}: {line}\n{err}"
        return out + err


@pytest.fixture
def reader(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Reader(capsys)


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_can_be_followed(page, reader):
    for block in blocks(page):
        reader.follow(block, f"{page.name}, block at line {block.line}")


@pytest.mark.parametrize(
    ("language", "label", "text", "complaint"),
    [
        ("sh", "", "simengine summary absent.h5", "absent.h5"),
        ("sh", "", "simengine --version  # exits 2", "--version"),
        ("sh", "", "simengine summary 'a b.h5'", "double quotes"),
        ("sh", "", "ls", "belongs in a text block"),
        ("python", "", "assert 1 == 2, 'it ran'", "it ran"),
        ("toml", "", "[line]\nmile = 3", "mile"),
        ("text", "output", "never printed", "never printed"),
    ],
)
def test_a_faulty_block_is_caught(reader, language, label, text, complaint):
    with pytest.raises((AssertionError, ValueError, simengine.InputError), match=complaint):
        reader.follow(Block(language, label, text, 1), "here")
