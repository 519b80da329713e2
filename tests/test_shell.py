import re
import shutil
import subprocess
from pathlib import Path

import pytest

import simengine
from simengine import shell
from simengine.shell import command_line

PORTABLE = {
    "--set": "--set",
    "line.segments=out/plan.csv": "line.segments=out/plan.csv",
    "Köln.toml": "Köln.toml",
    "my plan.csv": '"my plan.csv"',
    r"C:\Users\Ann\plan.csv": r'"C:\Users\Ann\plan.csv"',
    "O'Hare (east) & west.csv": '"O\'Hare (east) & west.csv"',
    "rail-simengine[cluster]": '"rail-simengine[cluster]"',
    "sweep.x=[1,2]": '"sweep.x=[1,2]"',
    "a,b": '"a,b"',
    "@a": '"@a"',
    "-a.csv": '"-a.csv"',
    "~a": '"~a"',
    "5%": '"5%"',
}
FOR_CMD = {
    'line.name="A & B"': '"line.name=""A & B"""',
    "$5.csv": '"$5.csv"',
    "C:\\my runs\\": '"C:\\my runs\\\\"',
    r"\\server\runs": r'"\\server\runs"',
    "a%b%c": '"a"^%"b"^%"c"',
}


@pytest.mark.parametrize("word", PORTABLE)
def test_a_word_is_bare_or_in_double_quotes(word):
    assert command_line(word) == PORTABLE[word]


@pytest.mark.parametrize("word", FOR_CMD)
def test_windows_gets_no_single_quotes(word):
    assert shell._for_cmd(word) == FOR_CMD[word]


@pytest.mark.parametrize("name", ["sh", "bash"])
def test_a_posix_shell_reads_the_same_words(name):
    if not shutil.which(name):
        pytest.skip(f"no {name}")
    words = [*PORTABLE, *FOR_CMD, "", "a`b`!", "*", "#a", "a;b"]
    line = command_line("printf", r"%s\n", *words)
    printed = subprocess.run([name, "-c", line], capture_output=True, encoding="utf-8", check=True)
    assert printed.stdout.splitlines() == words


def test_no_hint_quotes_an_argument_by_itself():
    """Every file name in a printed command goes through `command_line`."""
    by_hand = re.compile(
        r"simengine [a-z]+ (?:[\w.-]+ ){0,4}\{(?!command_line)\w*(?:path|file|output)"
        r"|(?:--[a-z-]+|pip install) (?:'|\{(?!command_line)\w*(?:path|file|output))"
    )
    found = []
    for path in Path(simengine.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if "import shlex" in source and path.name != "shell.py":
            found.append(path.name)
        found += by_hand.findall(re.sub(r'"\n +f?"', "", source))  # split strings are rejoined
    assert not found
