"""The examples in docstrings and in the guide to extending run, and public docstrings list their parameters."""

import doctest
import importlib
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
import sympy
from support import ROOT

import vemdsl

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "vemdsl").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
MADE_FOR_USERS = vemdsl.Solution, vemdsl.cardiac.CellModel
PUBLIC = {name: getattr(module, name) for module in (vemdsl, vemdsl.meshes, vemdsl.cardiac) for name in module.__all__}


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_in_docstrings_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {each: getattr(vemdsl, each) for each in vemdsl.__all__} | {"np": np, "sympy": sympy}
    failed, attempted = doctest.testmod(importlib.import_module(name), globs=names, verbose=False)
    assert not failed
    assert attempted or "+SKIP" in inspect.getsource(sys.modules[name])


def test_every_public_function_and_class_lists_its_parameters_and_has_an_example():
    lacking = []
    for name, thing in PUBLIC.items():
        if inspect.isfunction(thing) or (inspect.isclass(thing) and not issubclass(thing, Exception)):
            parameters = [] if thing in MADE_FOR_USERS else inspect.signature(thing).parameters
            wanted = [rf"(?m)^ +[\w, *]*\b{parameter}\b[\w, ]*:" for parameter in parameters] + [">>> "]
            lacking += [(name, each) for each in wanted if not re.search(each, thing.__doc__)]
    assert not lacking


@pytest.mark.long
@pytest.mark.parametrize("path", sorted((ROOT / "docs" / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_extension_works_from_one_file(path, tmp_path):
    """Each example asserts its own results. It has a process to itself, as it registers what it defines."""
    run = subprocess.run([sys.executable, path], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
