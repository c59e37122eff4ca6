"""The shape of the source: which folder may use which, what it may take, and no circles.

This reads the text, so it sees Cython and C too, and imports inside functions, for types alone or in strings.
"""

import re
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from seqcodecs._base import BUILT_IN
from support import ROOT

# A folder uses only those before it. "" stands for the package's own modules.
FOLDERS = {
    "seqcodecs": "_base _frame _rans _arith _fqzcomp _tok3 _cabac",
    "seqrecords": (
        "_io _columns _text _arrow _model _query _reference _ops _coverage"
        " _stream _bai _sam _bam _fastq _parquet"
    ),
    "mpegg": "_entropy _tokens _format _assembly _decode _extras _encode _read _write",
    "cramio.cram": "_format _reference _index _decode _encode _read _write",
}
ORDER = [
    *(
        name
        for package, inner in FOLDERS.items()
        for name in (*(f"{package}.{one}" for one in inner.split()), package)
    ),
    "cramio",
    "cramio._cluster",
    "cramio._convert",
    "cramio._archive",
    "cramio._validate",
    "cramio.cli",
    "cramio.pysam",
    "cramio.pysam._on_path",
]
MOST_MODULES = 22

_NAME = r"(?:seqcodecs|seqrecords|mpegg|cramio)(?:[./]\w+)*"
_FROM = re.compile(rf"^ *from ({_NAME}) (c?import) (\([^)]*\)|.*)", re.MULTILINE)
_STRING = re.compile(rf'"({_NAME}):(\w+)"')
_WHOLE = re.compile(rf'^ *c?import ({_NAME})|(?:from|#include) "({_NAME}\.h)"', re.MULTILINE)


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("codecs.")


def folder_of(module):
    return module.rpartition(".")[0]


SOURCES = defaultdict(str)
for root in ("codecs", "seqrecords", "mpegg", "cramio"):
    for path in sorted((ROOT / root).rglob("*")):
        if path.suffix in (".py", ".pyx", ".pxd", ".pyi", ".h"):
            text = path.read_text("utf-8")
            included = re.findall(r'^include "(.+)"', text, re.MULTILINE)
            SOURCES[module_of(path)] += text + "".join(
                path.with_name(name).read_text("utf-8") for name in included
            )


def names_in(listed):
    return [name.split()[0] for name in listed.partition("#")[0].strip("() ").split(",") if name.strip()]


def imports(module):
    """(source, name, kind). The name is None for a module or a header that is taken whole."""
    for source, kind, listed in _FROM.findall(SOURCES[module]):
        for name in names_in(listed):
            is_module = f"{source}.{name}" in SOURCES
            yield (f"{source}.{name}", None, kind) if is_module else (source, name, kind)
    for source, name in _STRING.findall(SOURCES[module]):
        yield source, name, "import"
    for source, header in _WHOLE.findall(SOURCES[module]):
        yield (source, None, "import") if source else (header[:-2].replace("/", "."), None, "include")


def defining_module(source, name):
    """Follows a name through the folders that offer it."""
    if source in SOURCES:
        return source
    offers = {offered: module for module, offered, _ in imports(f"{source}.__init__") if offered}
    return defining_module(offers[name], name) if name in offers else f"{source}.__init__"


def uses(module):
    return {defining_module(source, name) for source, name, _ in imports(module)} - {module}


def test_every_folder_has_its_place_and_fits_a_screen():
    sizes = defaultdict(int)
    for module in SOURCES:
        sizes[folder_of(module)] += 1
    assert sorted(sizes) == sorted(ORDER)
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_imports_point_down():
    upward = [
        (module, used)
        for module in SOURCES
        for used in uses(module)
        if ORDER.index(folder_of(used)) > ORDER.index(folder_of(module)) and module != "cramio.__main__"
        if not module.endswith("__init__")
    ]
    assert upward == []


def test_cram_knows_nothing_of_mpegg():
    cram = [module for module in SOURCES if module.startswith("cramio.cram.")]
    assert cram
    assert [(module, used) for module in cram for used in uses(module) if used.startswith("mpegg")] == []


def test_there_is_no_circle():
    graph = {module: uses(module) for module in SOURCES}
    assert "cramio.cram._format.block" in graph["cramio.cram._format.slice"]
    TopologicalSorter(graph).prepare()  # Its error lists the circle.


def test_a_folder_takes_only_what_another_offers():
    taken = []
    for module in SOURCES:
        for source, name, kind in imports(module):
            folder = folder_of(source)
            if source not in SOURCES or folder == folder_of(module) or not folder_is_private(folder):
                continue
            shared = SOURCES[f"{folder}.__init__"].partition("Shared with")[2].partition('"""')[0]
            file = source.rpartition(".")[2] + {"cimport": ".pxd", "include": ".h", "import": ".py"}[kind]
            if file not in re.findall(r"\w+\.\w+", shared) and source != "seqcodecs._base.lazy":
                taken.append((module, source, name))
    assert taken == []


def folder_is_private(folder):
    return folder.rpartition(".")[2].startswith("_")


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_says_what_it_is_for_and_gives_what_it_lists(folder):
    package = import_module(folder)
    assert package.__doc__
    for source, name, _ in imports(f"{folder}.__init__"):
        # Some names are for type checkers alone.
        is_offered = name and source != "seqcodecs._base.lazy" and hasattr(package, "__getattr__")
        is_offered = is_offered and f"{source}:{name}" not in BUILT_IN.values()
        if is_offered and hasattr(import_module(source), name):
            assert getattr(package, name) is getattr(import_module(source), name)
