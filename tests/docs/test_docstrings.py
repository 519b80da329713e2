"""Every public name has a NumPy-style docstring, with an example that runs."""

import doctest
import inspect
import warnings

import pytest

import simengine


def public_methods(thing):
    own = [
        kind for kind in getattr(thing, "__mro__", ()) if kind.__module__.startswith("simengine")
    ]
    members = {name: member for kind in reversed(own) for name, member in vars(kind).items()}
    return [each for name, each in members.items() if inspect.isfunction(each) and name[0] != "_"]


def documented():
    things = [getattr(simengine, name) for name in simengine.__all__]
    methods = [each for thing in things for each in public_methods(thing)]
    return list(dict.fromkeys(things + [each for each in methods if ">>>" in (each.__doc__ or "")]))


@pytest.mark.parametrize("name", simengine.__all__)
def test_a_function_documents_its_parameters_and_result(name):
    thing = getattr(simengine, name)
    text = inspect.getdoc(thing)
    assert "Examples\n---" in text
    if inspect.isfunction(thing):
        assert "Returns\n---" in text or thing.__annotations__["return"] in (None, "None")
        headings = " ".join(line for line in text.splitlines() if not line.startswith(" "))
        assert not [each for each in inspect.signature(thing).parameters if each not in headings]


@pytest.mark.parametrize("thing", documented(), ids=lambda thing: thing.__qualname__)
def test_the_example_runs(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {}, thing.__qualname__, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simengine.InputWarning)
        failed, attempted = runner.run(example)
    assert attempted and not failed
