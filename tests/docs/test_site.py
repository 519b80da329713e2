"""The site's settings, on a small manual of the test's own. CI builds the real one."""

import json
import subprocess
import sys

import pytest

from tests.docs.manual import DOCS, ROOT

HOME = "# Home\n\n| Page |\n|---|\n| **Guides** |\n| [Guide](docs/guide.md) |\n"
GUIDE = "# Guide\n\n## Growth\n\nFrom $5 to $9.\n\n```math\n\\frac{a}{b}\n```\n"


def build(folder, pages):
    pytest.importorskip("myst_nb", reason="needs the docs extra, which `make docs` installs")
    (folder / "docs").mkdir()
    for name, text in pages.items():
        (folder / name).write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "sphinx", "-Wq", "-c", ROOT / "tools/site", ".", "build"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_a_sound_manual_gets_navigation_and_equations(tmp_path):
    done = build(tmp_path, {"README.md": HOME, "docs/guide.md": GUIDE})
    assert done.returncode == 0, done.stderr
    assert '"caption-text">Guides<' in (tmp_path / "build/index.html").read_text("utf-8")
    page = (tmp_path / "build/docs/guide.html").read_text("utf-8")
    assert "<mfrac>" in page
    assert "From $5 to $9." in page
    assert 'src="http' not in page


def test_each_kind_of_broken_link_fails_the_build(tmp_path):
    home = HOME + "\n[a](docs/absent.md) [b](docs/guide.md#gone) [c](#nowhere) ![d](lost.png)\n"
    done = build(tmp_path, {"README.md": home, "docs/guide.md": GUIDE, "docs/stray.md": "# S\n"})
    assert done.returncode == 1
    for fault in "absent", "gone", "nowhere", "lost.png", "stray.md":
        assert fault in done.stderr


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((DOCS / "guides/python.ipynb").read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert code
    assert not [cell["id"] for cell in code if cell["outputs"] or cell["execution_count"]]
