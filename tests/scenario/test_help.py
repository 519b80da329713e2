"""`help()` on a section explains every one of its keys."""

import inspect
import re

import pytest

import simengine

CLASSES = "Cost Detection Feedback Formation Growth Inspection Line Repair Run Scenario"


@pytest.mark.parametrize("name", CLASSES.split())
def test_the_docstring_lists_exactly_the_fields(name):
    section = getattr(simengine, name)
    text = inspect.getdoc(section).partition("----------\n")[2].partition("\n\n")[0]
    listed = [key for line in re.findall(r"^\w[\w, ]*", text, re.M) for key in line.split(",")]
    assert sorted(map(str.strip, listed)) == sorted(section.model_fields)
