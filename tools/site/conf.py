"""Sphinx's settings for `make docs`.

The source folder is the project's root, so that links mean the same on the site as on GitHub.
"""

import dataclasses
import re
import shutil
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import simengine

project = html_title = "simengine"
release = simengine.__version__
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]  # GitHub's form; dollar signs are money in this manual
html_math_renderer = "mathml"
smartquotes = False  # quoted words are values to type

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600  # the first run compiles the kernels

default_role = "literal"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseModel, BaseException",
    "exclude-members": "model_config, changed",
}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
python_use_unqualified_type_names = True
add_module_names = False
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False

_NAME = re.compile(r"^\| `(\w+)` \|", re.MULTILINE)


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The README's table of pages is the navigation. A bold first cell opens a group."""
    if page != root_doc:
        return
    groups: dict[str, list[str]] = {}
    caption = ""
    for cell in re.findall(r"^\|([^|]*)\|", source[0], flags=re.MULTILINE):
        if bold := re.fullmatch(r"\*\*([\w ]+)\*\*", cell.strip()):
            caption = f":caption: {bold[1]}\n"
        for file in re.findall(r"\]\(([\w/-]+\.(?:md|ipynb))\)", cell):
            groups.setdefault(caption, []).append(file)
    for caption, files in groups.items():
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", caption, *files, "```\n"])


def add_docstrings(app: Sphinx, page: str, source: list[str]) -> None:
    """Follow each table of the API page with its names' docstrings, and link the names to them."""

    def expanded(table: re.Match[str]) -> str:
        directives = [
            f".. {_directive(name)}:: simengine.{name}" for name in _NAME.findall(table[0])
        ]
        linked = _NAME.sub(r"| {py:obj}`~simengine.\1` |", table[0])
        return "\n".join([linked, "```{eval-rst}", *directives, "```\n"])

    if page == "docs/reference/api":
        source[0] = re.sub(r"(?:^\|.*\n)+", expanded, source[0], flags=re.MULTILINE)


def _directive(name: str) -> str:
    thing = getattr(simengine, name)
    if not isinstance(thing, type):
        return "autofunction"
    return "autoexception" if issubclass(thing, Exception) else "autoclass"


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so equations need no script and no network."""
    block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext().strip(), as_block=block)
    writer.body.append(f'<div class="equation">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def list_fields(app: Sphinx, what: str, name: str, kind: Any, _: Any, lines: list[str]) -> None:
    """Name a class's fields, unless its docstring describes them."""
    if what != "class" or "Attributes:" in kind.__doc__:
        return
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    else:
        names = [key for key, each in getattr(kind, "model_fields", {}).items() if not each.exclude]
    if listed := ", ".join(f"`{name}`" for name in names if not name.startswith("_")):
        lines += ["", f":Fields: {listed}", ""]


def drop_class_signature(app: Sphinx, what: str, *rest: Any) -> tuple[str, None] | None:
    """A class's signature would only repeat its fields."""
    return ("", None) if what == "class" else None


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("source-read", add_docstrings)
    app.connect("autodoc-process-docstring", list_fields)
    app.connect("autodoc-process-signature", drop_class_signature)
    app.connect("build-finished", add_index)
