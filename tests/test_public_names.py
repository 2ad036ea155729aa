"""Every public name is documented, and its examples run."""

import doctest
import inspect
import re
from enum import Enum
from functools import cached_property

import pytest

import dci_torch

PUBLIC = {name: getattr(dci_torch, name) for name in dci_torch.__all__}
MAIN = {"EEGClassifier", "Decoder", "Recipe", "Stream", "cross_validate", "fit"}


def documented(name):
    """Yield the full name, function and docstring of a public name, and of its own methods."""
    own = PUBLIC[name]
    yield name, own, own.__doc__
    for base in own.__mro__ if inspect.isclass(own) else ():
        for key, member in vars(base).items() if base.__module__.startswith("dci_torch") else ():
            is_code = inspect.isfunction(member) or isinstance(
                member, classmethod | staticmethod | property | cached_property
            )
            # scikit-learn adds the `set_*_request` methods.
            if is_code and (key == "__call__" or not re.fullmatch(r"_.*|set_\w+_request", key)):
                yield f"{name}.{key}", getattr(own, key), inspect.getdoc(getattr(own, key))


def parameters(own):
    if not callable(own) or (inspect.isclass(own) and issubclass(own, (Exception, Enum))):
        return []
    signature = inspect.signature(own).parameters.values()
    return [p.name for p in signature if not re.match(r"self$|[_*]", str(p))]


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_name_their_parameters(name):
    lacking = []
    for full, own, text in documented(name):
        section = inspect.cleandoc(text or "").partition("Parameters\n----------\n")[2]
        entries = re.split(r"\n\w+\n---+\n", section)[0]
        named = re.findall(r"\w+", " ".join(re.findall(r"(?m)^[^\s:][^:\n]*", entries)))
        missing = [key for key in parameters(own) if key not in named]
        if missing or not text:
            lacking.append(f"{full}({', '.join(missing)})")
    assert not lacking, f"Not documented: {' '.join(lacking)}"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", PUBLIC)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = vars(inspect.getmodule(PUBLIC[name]))
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for full, _, text in documented(name):
        runner.run(doctest.DocTestParser().get_doctest(text or "", dict(scope), full, None, 0))
    assert not runner.failures
    assert runner.tries or name not in MAIN
