"""The formats: how each is recognised, the classes that read and write it, and which options reach them."""

from __future__ import annotations

import os

from seqcodecs._base import TruncatedFileError, UnsupportedFormatError, load
from seqrecords._io import names_gzip, split_output, without_secrets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from seqrecords._io import Source
    from seqrecords._stream import Reader, Writer

MPEGG = ("mgg", "mgb", "mgrec")
READERS = {
    "cram": "cramio.cram._read:CramReader",
    "sam": "seqrecords._sam:SamReader",
    "bam": "seqrecords._bam:BamReader",
    "fastq": "seqrecords._fastq:FastqReader",
    "parquet": "seqrecords._parquet:ParquetReader",
    **dict.fromkeys(MPEGG, "mpegg._read:MpeggReader"),
}
WRITERS = {
    "cram": "cramio.cram._write:CramWriter",
    "sam": "seqrecords._sam:SamWriter",
    "bam": "seqrecords._bam:BamWriter",
    "fastq": "seqrecords._fastq:FastqWriter",
    "parquet": "seqrecords._parquet:ParquetWriter",
    **dict.fromkeys(MPEGG, "mpegg._write:MpeggWriter"),
}
_SUFFIXES = {
    **{name: name for name in WRITERS},
    "fq": "fastq",
    "fa": "fasta",
    "fna": "fasta",
    "fasta": "fasta",
}
LOSS_OPTIONS = ("bin_qualities", "lossy_names", "remove_tags", "keep_tags")  # Every writer takes them.
_MPEGG_HEAD = 1 << 16  # the bytes from which MPEG-G is recognised


class _Default:
    def __repr__(self) -> str:
        return "DEFAULT"


DEFAULT: Any = _Default()  # In a signature: if the option is not given, it is not passed on to the format.


class OptionError(ValueError):
    """A keyword that the format does not take. The command names the flag instead."""

    def __init__(self, job: str, option: str, choices: str) -> None:
        super().__init__(job, option, choices)
        self.job, self.option, self.choices = job, option, choices

    def __str__(self) -> str:
        return f"{self.job} has no option {self.option!r} (its options: {self.choices})"


def by_suffix(name: str) -> str | None:
    stem, suffix = os.path.splitext(name.lower())
    if names_gzip(name):
        suffix = os.path.splitext(stem)[1]
    return _SUFFIXES.get(suffix[1:])


def by_content(source: Source, *, has_mate: bool = False) -> str:
    """An empty file goes by its suffix, or else is FASTQ if it `has_mate`, or else SAM."""
    from seqrecords._io import detect

    found: str | None = detect(source) or load("mpegg._format:detect")(source.read_at(0, _MPEGG_HEAD))
    if found == "empty":
        found = by_suffix(source.name) or ("fastq" if has_mate else "sam")
        if found not in ("sam", "fastq", "mgrec", "mgb"):  # The others start with a header.
            raise TruncatedFileError("the file is empty", file=source.name)
    if found:
        return found
    raise UnsupportedFormatError(
        f"it starts with {source.read_at(0, 8)!r}, which fits none of CRAM, MPEG-G, BAM, SAM, FASTQ and Parquet",
        remedy="Check that it is the file you meant, and that it was copied as binary.",
        file=source.name,
    )


def for_input(source: Source, format: str | None, *, has_mate: bool) -> str:
    if format and format.lower() not in _SUFFIXES:
        raise ValueError(f"unknown format {format!r}: choose from {', '.join(READERS)}")
    return _SUFFIXES[format.lower()] if format else by_content(source, has_mate=has_mate)


def name_of(target: object) -> str:
    is_path = isinstance(target, str | bytes | os.PathLike)
    name = os.fsdecode(split_output(target)[0]) if is_path else str(getattr(target, "name", ""))
    return without_secrets(name)


def for_output(target: object, format: str | None) -> str:
    name = name_of(target)
    found = _SUFFIXES.get(format.lower()) if format else "sam" if name == "-" else by_suffix(name)
    if found is None:
        cause = (
            f"unknown format {format!r}" if format else f"the name {name!r} does not tell the output format"
        )
        raise ValueError(f"{cause}: give format= (command line: -O) as one of {', '.join(WRITERS)}")
    if not hasattr(target, "write") and names_gzip(name) and found not in ("sam", "fastq"):
        raise ValueError(f"only SAM and FASTQ are written with gzip: take the last suffix off {name!r}")
    return found


def reader_class(format: str, name: str, options: dict[str, Any]) -> type[Reader]:
    if format not in READERS:
        raise UnsupportedFormatError(
            f"{format} files cannot be read as records",
            remedy="A FASTA goes in reference= (command line: --reference)." if format == "fasta" else None,
            file=name,
        )
    reader: type[Reader] = load(READERS[format])
    _check_options(
        reader._open, f"reading {format}", ("reference", "fields", "tags", "filter", "threads"), options
    )
    return reader


def writer_class(format: str, options: dict[str, Any]) -> type[Writer]:
    """Adapts `options` in place to what the format's writer takes."""
    if format not in WRITERS:
        raise ValueError(f"records cannot be written as {format}: choose from {', '.join(WRITERS)}")
    writer: type[Writer] = load(WRITERS[format])
    if format in MPEGG:
        options["format"] = format
    if format in ("sam", "bam") or (format in ("mgg", "mgb") and options.get("extras", True)):
        options.pop("exact", None)  # These change nothing in any case.
    _check_options(
        writer._open, f"writing {format}", ("header", "reference", "threads", *LOSS_OPTIONS), options
    )
    return writer


def given_options(function: Callable[..., Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """Of the `locals()` of a call to `function`, the options for the format that the caller gave.

    Those in `**unknown` are among them, so that the format refuses them with a list of its own.
    """
    names = [name for name, default in (function.__kwdefaults__ or {}).items() if default is DEFAULT]
    given = {name: arguments[name] for name in names if arguments[name] is not DEFAULT}
    return {**given, **arguments["unknown"]}


def takes(writer: type[Writer], option: str) -> bool:
    return option in _options_of(writer._open)


def _options_of(open_method: Any) -> tuple[str, ...]:
    code = open_method.__code__
    return tuple(code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount])


def _check_options(open_method: Any, job: str, common: tuple[str, ...], options: dict[str, Any]) -> None:
    known, common = _options_of(open_method), (*common, "storage_options")
    for option in options:
        if option not in known + common:
            raise OptionError(job, option, ", ".join(name for name in common + known if name != "format"))
