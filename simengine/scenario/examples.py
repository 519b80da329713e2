"""The example studies that are installed with the package."""

import tomllib
from importlib import resources
from pathlib import Path

from simengine.errors import InputError, suggestion
from simengine.tables.files import expanded, new_file, write_error

_STARTER = "starter"


def example_paths() -> dict[str, Path]:
    folder = Path(str(resources.files("simengine.examples")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def list_examples() -> dict[str, str]:
    """List the example scenarios that are installed with the package.

    Returns
    -------
    dict
        Each example's name, with the question that it answers.

    Examples
    --------
    >>> import simengine
    >>> "starter" in simengine.list_examples()
    True
    """
    return {name: _read(path)["description"] for name, path in example_paths().items()}


def copy_example(name: str, folder: str | Path = ".", *, force: bool = False) -> list[Path]:
    """Copy an example scenario and its tables into a folder.

    Parameters
    ----------
    name : str
        A name from `list_examples`.
    folder : path
        The destination, which is created if necessary.
    force : bool
        Whether to overwrite existing files.

    Returns
    -------
    list of Path
        The files that were written, the scenario first.

    Examples
    --------
    >>> import simengine
    >>> simengine.copy_example("starter", "study")[0].name
    'starter.toml'
    """
    paths = example_paths()
    if name not in paths:
        hint = suggestion(name, paths) or " 'simengine examples' lists them."
        raise InputError(f"there is no example '{name}'.{hint}")
    sources = [paths[name], *sorted(paths[name].parent.glob(f"{name}-*.csv"))]
    if table := _read(paths[name]).get("line", {}).get("segments"):
        sources.append(paths[name].with_name(table))
    return _copy({source: expanded(folder) / source.name for source in sources}, force)


def new_scenario(path: str | Path, *, force: bool = False) -> Path:
    """Write a scenario that is ready to run, with comments that explain the usual keys.

    Parameters
    ----------
    path : path
        The TOML file to write.
    force : bool
        Whether to overwrite existing files.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import simengine
    >>> simengine.new_scenario("my-line.toml").name
    'my-line.toml'
    """
    return _copy({example_paths()[_STARTER]: expanded(path)}, force)[0]


def _read(path: Path) -> dict:
    return tomllib.loads(path.read_text("utf-8"))


def _copy(targets: dict[Path, Path], force: bool) -> list[Path]:
    for source, target in targets.items():
        # Examples share tables, so an identical table may already exist.
        shared = source.suffix != ".toml" and target.is_file()
        is_identical = shared and source.read_bytes() == target.read_bytes()
        if target.exists() and not force and not is_identical:
            raise InputError(f"{target} already exists; choose another place, or use `force=True`")
    for source, target in targets.items():
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error(target, error) from None
        with new_file(target, force=True) as file:
            file.write(source.read_bytes())
    return list(targets.values())
