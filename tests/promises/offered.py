"""Lists what the installed cramio offers. `python tests/promises/offered.py > COMMIT.json` freezes a release."""

import contextlib
import importlib
import inspect
import io
import json
import re

import cramio
from cramio import _formats
from cramio.cli import main

PACKAGES = ["cramio", "cramio.cli", "cramio.cram", "mpegg", "seqrecords", "seqcodecs"]
PROTOCOLS = re.compile(r"__(arrow_\w+|contains|enter|exit|getitem|iter|len|next)__")


def parameters(function):
    """As Python spells them, without types, and with the member of an enumeration as its number."""
    signature = inspect.signature(function)
    bare = [found.replace(annotation=found.empty) for found in signature.parameters.values()]
    text = str(inspect.Signature([found for found in bare if found.name != "self"]))
    return re.sub(r"<[\w.]+: (\d+)>", r"\1", text)


def is_ours(cls):
    return cls.__module__.partition(".")[0] in PACKAGES


def members(cls):
    """Methods with their signatures, and attributes with None."""
    for base in filter(is_ours, cls.__mro__):
        for name in (*vars(base), *vars(base).get("__annotations__", ())):
            if not name.startswith("_"):
                found = getattr(cls, name, None)
                yield name, parameters(found) if inspect.isroutine(found) else None
            elif PROTOCOLS.fullmatch(name):
                yield name, None


def names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            found = getattr(module, name)
            yield f"{package}.{name}", parameters(found) if inspect.isroutine(found) else None
            if inspect.isclass(found):
                yield from ((f"{package}.{name}.{member}", value) for member, value in members(found))
    yield from ((f"cramio.limits.{name}", None) for name in dir(cramio.limits) if not name.startswith("_"))


def bases():
    """What `except` and `isinstance` may rely on."""
    for name in cramio.__all__:
        found = getattr(cramio, name)
        if inspect.isclass(found):
            public = [
                base for base in found.__mro__[1:-1] if not is_ours(base) or base.__name__ in cramio.__all__
            ]
            yield name, [base.__name__ for base in public]


def options():
    for format in _formats.READERS:
        yield f"reading {format}", parameters(_formats.reader_class(format, "", {})._open)
    for format in _formats.WRITERS:
        yield f"writing {format}", parameters(_formats.writer_class(format, {})._open)


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def flags():
    for command in re.findall(r"^  (\w+)  ", help_of().partition("commands:")[2], re.MULTILINE):
        spellings = re.findall(r"^  (-\S.*?)(?:  |$)", help_of(command), re.MULTILINE)
        yield command, sorted({one.split()[0] for line in spellings for one in line.split(", ")})


def offered():
    return {
        part.__name__: dict(sorted(part(), key=lambda pair: pair[0]))
        for part in (names, bases, options, flags)
    }


if __name__ == "__main__":
    print(json.dumps(offered(), indent=0))
