"""Everything public has a signature, types and a docstring: at run time, and in an editor."""

import ast
import importlib
import inspect
import typing
from pathlib import Path

import pytest

from promises.offered import PACKAGES, is_ours


def public(package):
    """(name, object, the class that defines it or None)"""
    module = importlib.import_module(package)
    for name in module.__all__:
        found = getattr(module, name)
        yield name, found, None
        for base in filter(is_ours, found.__mro__) if inspect.isclass(found) else ():
            for member, value in vars(base).items():
                is_slot = inspect.ismemberdescriptor(value)
                if not member.startswith("_") and not is_slot and hasattr(value, "__get__"):
                    yield member, getattr(base, member), base


def stub_of(found):
    """What an editor shows for a class or a function of an extension."""
    file = Path(importlib.import_module(found.__module__).__file__)
    stub = file.with_name(file.name.partition(".")[0] + ".pyi")
    if file.suffix != ".py":
        return next(
            node for node in ast.parse(stub.read_text()).body if getattr(node, "name", "") == found.__name__
        )
    return None


def docstring_in(stub, member):
    for node, following in zip(stub.body, [*stub.body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef) and node.name == member and ast.get_docstring(node):
            return ast.get_docstring(node)
        if isinstance(node, ast.AnnAssign) and node.target.id == member and isinstance(following, ast.Expr):
            return inspect.cleandoc(following.value.value)
    return None


@pytest.mark.parametrize("package", [*PACKAGES, "cramio.pysam"])
def test_docstrings(package):
    assert [name for name, found, _ in public(package) if not inspect.getdoc(found)] == []


@pytest.mark.parametrize("package", [*PACKAGES, "cramio.pysam"])
def test_stubs_have_the_same_docstrings(package):
    differing = []
    for name, found, base in public(package):
        if base is not None and (stub := stub_of(base)):
            differing += [name] * (docstring_in(stub, name) != inspect.getdoc(found))
        elif base is None and inspect.isclass(found) and (stub := stub_of(found)):
            differing += [name] * (ast.get_docstring(stub) != inspect.getdoc(found))
    assert differing == []


@pytest.mark.parametrize("package", [*PACKAGES, "cramio.pysam"])
def test_signatures_and_type_hints(package):
    for name, found, _ in public(package):
        function = found.fget if isinstance(found, property) else getattr(found, "__func__", found)
        if inspect.isclass(found):
            typing.get_type_hints(found)
            typing.get_type_hints(found.__init__)
        elif inspect.isfunction(function):
            wanted = {"return", *inspect.signature(function).parameters} - {"self", "cls"}
            assert set(typing.get_type_hints(function)) >= wanted, name
        elif callable(function):
            inspect.signature(function)
