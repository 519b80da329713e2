"""The library's messages name Python arguments, and a command's name its flags."""

import ast
import re
from pathlib import Path

import pytest

import simengine
from simengine.present.flags import with_flags

ROOT = Path(simengine.__file__).parents[1]
# The views of costs and of the Volpe formula say which flag gives their full table, and the
# preview of records and the app's screens write whole commands.
COMMAND_LINE = re.compile(
    r"(command|options|preview/arguments)\.py|/cli/|/present/flags\.py|/(costs|volpe)/view"
    r"|/app/(panel\.py|screens/)"
)


def flags_in(source):
    """Those in any string but a docstring."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    strings = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
    return [flag for text in strings for flag in re.findall(r"(?<![\w-])--[a-z-]*[a-z]", str(text))]


def test_no_library_message_names_a_flag():
    assert flags_in('"""--doc"""\nwarn(f"{path} exists; use --force")') == ["--force"]
    files = [path for name in ("simengine", "analytic") for path in (ROOT / name).rglob("*.py")]
    names = [path.relative_to(ROOT).as_posix() for path in files]
    library = [name for name in names if not COMMAND_LINE.search(name)]
    assert len(library) > 100
    found = {name: flags_in((ROOT / name).read_text("utf-8")) for name in library}
    assert {name: flags for name, flags in found.items() if flags} == {}


def test_one_fault_names_the_argument_in_python_and_the_flag_in_a_command(cli):
    Path("old.h5").touch()
    with pytest.raises(simengine.InputError, match=r"`output`.*`resume=True`.*`force=True`"):
        simengine.simulate("starter", "old.h5")
    assert re.search("--output, .* --resume, .* --force$", cli("run starter -o old.h5").err)
    assert "--max-replications must be" in cli("run starter --max-replications 0").err
    assert "--set takes KEY=VALUE" in cli("run starter --set miles").err


def test_backticks_in_a_users_text_are_left_alone(cli):
    assert "`north`" in cli("run '`north`'").err


@pytest.mark.parametrize(
    ("argument", "flag"),
    [
        ("`service=['in service']`", '--service "in service"'),
        ("`exclude='a'`", '--exclude "a"'),
        ("""`types={"O'X": "weld"}`""", '''--type "O'X=weld"'''),
    ],
)
def test_a_value_is_never_in_single_quotes(argument, flag, cli):
    cli("--version")  # registers the flags
    assert with_flags(argument) == flag
