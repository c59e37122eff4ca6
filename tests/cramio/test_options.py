"""The functions' signatures name the options of every format, for Python and for a type checker."""

import inspect
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import get_type_hints

import pytest

import cramio
import seqcodecs
from cramio import _formats, _types
from support import TESTDATA

BAM = TESTDATA / "sample.bam"
COMMON = {"reference", "threads", "storage_options"}


def options_of(classes):
    return {name for cls in classes for name in inspect.signature(cls._open).parameters} - {"self", "format"}


READING = options_of(_formats.reader_class(format, "", {}) for format in _formats.READERS)
WRITING = options_of(_formats.writer_class(format, {}) for format in _formats.WRITERS)
WRITING |= set(_formats.LOSS_OPTIONS)


def passed_on(function):
    return {name for name, default in function.__kwdefaults__.items() if default is _formats.DEFAULT}


def test_the_signatures_have_the_options_of_the_formats():
    assert passed_on(cramio.open) == READING | WRITING | {"fields", "tags", "filter", "header"}
    assert passed_on(cramio.read_dask) == READING
    assert passed_on(cramio.convert) == WRITING


@pytest.mark.parametrize(
    ("table", "names", "function"),
    [
        (_types.ReadOptions, READING | {"fields", "tags", "filter"}, "read_dask"),
        (_types.WriteOptions, WRITING | {"header"}, "convert"),
    ],
)
def test_a_type_checker_sees_the_same_options_and_types(table, names, function):
    types = get_type_hints(table)
    assert set(types) == names | COMMON
    for taker in (cramio.open, getattr(cramio, function)):
        hints = get_type_hints(taker)
        assert {name: hints[name] for name in types} == types


@pytest.mark.parametrize("name", ["open", "convert", "read_dask", "index", "inspect", "validate"])
def test_every_argument_is_documented(name):
    function = getattr(cramio, name)
    described = set(re.findall(r"^    (\w+): ", inspect.getdoc(function), re.MULTILINE))
    see_open = passed_on(function) if name in ("convert", "read_dask") else set()
    assert described == set(inspect.signature(function).parameters) - see_open - {"unknown"}


@pytest.mark.parametrize("option", ["profil", "profile"])
def test_an_option_that_is_misspelt_or_of_another_format_is_refused(option, tmp_path):
    given, out = {option: None}, tmp_path / "a.bam"
    with pytest.raises(ValueError, match=f"reading bam has no option '{option}'"):
        cramio.open(BAM, **given)
    with pytest.raises(ValueError, match=f"reading bam has no option '{option}'"):
        cramio.read_dask(BAM, **given)
    with pytest.raises(ValueError, match=f"writing bam has no option '{option}'"):
        cramio.open(out, "w", **given)
    with pytest.raises(ValueError, match=f"writing bam has no option '{option}'"):
        cramio.convert(BAM, out, **given)
    assert not out.exists()


PROGRAM = """\
from pathlib import Path
from typing import Any, assert_type

import cramio
from cramio.cram import Container, CramReader

def use(choice: str, more: dict[str, Any]) -> None:
    with cramio.open("a.cram", format="cram", index=Path("a.crai")) as cram:
        assert_type(cram.version, tuple[int, int])
        assert_type(next(cram.containers()), Container)
        assert_type(next(cram.containers()).compression_header().ap_delta, bool)
    with cramio.open("a.bam", format=choice, fields=["flag"], **more) as reader:
        assert_type(reader, cramio.Reader)
        assert_type(reader.header, cramio.Header)
        for record in reader:
            assert_type(record, cramio.Record)
            assert_type(record.flag, int)
        if isinstance(reader, CramReader):
            assert_type(reader.version, tuple[int, int])
    with cramio.open("a.fq", "w", format="fastq", mate_out="b.fq") as fastq:
        assert_type(fastq.counts["pairs"], int)
    assert_type(cramio.open("b.cram", "w", header=reader.header, profile=choice), cramio.Writer)
    cramio.convert("a.bam", "a.mgg", entropy=choice, **more)
    assert_type(cramio.validate("a.cram").differences, tuple[cramio.Difference, ...])

    cramio.open("a.cram", refrence="ref.fa")  # wrong
    cramio.open("a.cram", profile="small")  # wrong
    cramio.open("a.cram", "w", profil="small")  # wrong
    cramio.open("a.bam", "w", level="high")  # wrong
    cramio.open("a.bam").containers()  # wrong
    cramio.convert("a.bam", "a.cram", profil="small")  # wrong
    cramio.read_dask("a.cram", indx="a.crai")  # wrong
    cramio.index("a.cram", thread=1)  # wrong
"""


def test_mypy_on_a_program_that_uses_cramio(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    roots = {Path(package.__file__).parents[1] for package in (cramio, seqcodecs)}
    roots.discard(Path(sysconfig.get_path("platlib")))  # mypy finds an installed package by itself.
    # With no configuration, and silent about the packages as it is once they are installed.
    flags = ["--strict", "--config-file=", "--follow-imports=silent", f"--cache-dir={os.devnull}"]
    result = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, "program.py"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": "", "MYPYPATH": os.pathsep.join(map(str, roots))},
        capture_output=True,
        text=True,
        timeout=300,
    )
    found = {int(number) for number in re.findall(r"^program\.py:(\d+): error", result.stdout, re.MULTILINE)}
    wrong = {number for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert found == wrong, result.stdout + result.stderr
