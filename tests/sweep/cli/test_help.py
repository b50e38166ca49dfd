"""`help()` on a public name explains every argument, and has an example."""

import inspect
import re

import pytest

import sweep
from sweep.config.parameters import MODEL_PARAMETERS


def public():
    for name in sweep.__all__:
        yield name, (found := getattr(sweep, name))
        for key, member in vars(found).items() if inspect.isclass(found) else ():
            if not key.startswith("_"):
                yield f"{name}.{key}", member


@pytest.mark.parametrize(("name", "found"), list(public()), ids=dict(public()))
def test_a_public_name_explains_its_arguments_and_has_an_example(name, found):
    text = inspect.getdoc(found)
    assert text
    if inspect.isfunction(found) or inspect.isclass(found):
        assert ">>> " in text
    if inspect.isfunction(found):
        explained = set(re.findall(r"(?m)^ +\**(\w+): \S", text))
        wanted = inspect.signature(found).parameters.keys() - {"self"}
        assert wanted | (MODEL_PARAMETERS.keys() if name == "fit" else set()) <= explained
