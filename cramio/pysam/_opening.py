"""Turns the arguments of AlignmentFile into one of our readers or writers."""

from __future__ import annotations

import errno
import io
import os
import sys
import warnings
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import IO, TYPE_CHECKING, Any, Self

from cramio._formats import MPEGG, by_content, by_suffix
from cramio._open import open_reader, open_writer
from cramio.pysam._errors import AS_OS_ERROR, RaisedAs, lacking
from cramio.pysam._header import as_str
from cramio.pysam._reopening import share_batches
from seqcodecs._base import FileWarning, load
from seqrecords._columns import FIELDS, ContigMap
from seqrecords._io import compression, is_url, lacks_eof_marker, located, open_source, split_output
from seqrecords._stream import BatchwiseWriter

if TYPE_CHECKING:
    from seqrecords._columns import Header
    from seqrecords._stream import Reader, Writer

REFERENCE_VARIABLE = "CRAMIO_PYSAM_REFERENCE"  # names the FASTA for programs that have no option for one
READ_MODES = ("r", "rb", "rc", "rU")
WRITE_MODES = {"w": "sam", "wh": "sam", "wb": "bam", "wbu": "bam", "wb0": "bam", "wc": "cram"}
_BASES_QUALITIES_AND_TAGS = 0x1E00  # in htslib's required_fields


class _UnreadableError(OSError, ValueError):
    """pysam raises the first for damage, and the second for a bad header. Our readers may meet either on opening."""


class OpenedOnCreation:
    """pysam opens a file as its object is created, so a subclass need not call `__init__`."""

    _open: Callable[..., None]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        file = super().__new__(cls)
        file._open(*args, **kwargs)
        return file

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError(
            f"an open {type(self).__name__} cannot be pickled: send its name, and open it where that arrives"
        )


def is_path(file: object) -> bool:
    return isinstance(file, str | bytes | os.PathLike)


def default_reference() -> str | None:
    return os.environ.get(REFERENCE_VARIABLE) or None


def parsed_options(format_options: Iterable[str | bytes] | None) -> dict[str, Any]:
    """htslib's "key=value" strings as keywords."""
    from argparse import ArgumentTypeError

    options: dict[str, Any] = {}
    for setting in map(as_str, format_options or ()):
        key, _, value = setting.partition("=")
        key = key.lower()
        if key == "required_fields":
            options[key] = int(value, 0)
        elif key in ("filter", "reference"):
            options[key] = value
        elif key == "nthreads":
            options["threads"] = int(value)
        elif key == "decode_md":
            if value == "0":
                message = "cramio.pysam does not have decode_md=0: CRAM records get their MD and NM tags"
                warnings.warn(message, FileWarning, stacklevel=4)
        else:
            try:
                options |= load("cramio.cli._arguments:output_format")(f",{setting}")
            except ArgumentTypeError as error:
                raise lacking(f"the format option {setting!r} ({error})", "Leave it out.") from None
    options.pop("format", None)
    return options


def reader_for(file: Any, options: dict[str, Any], *, ignore_truncation: bool) -> Reader:
    """Of `options`, those for writing are ignored, as in htslib."""
    source = open_source(*located(None, os.fsdecode(file) if is_path(file) else _own_input(file)))
    try:
        with RaisedAs(_UnreadableError):
            format = by_content(source)
            if format == "fasta" or not source.read_at(0, 1):
                raise ValueError(f"{source.name} holds no alignments")
            if not ignore_truncation and compression(source) == "bgzf" and lacks_eof_marker(source):
                raise OSError(f"{source.name} has no BGZF EOF marker, so it may have been cut short")
        wanted: dict[str, Any] = {name: options[name] for name in ("threads", "filter") if name in options}
        if format in ("cram", *MPEGG):
            wanted["reference"] = options.get("reference") or default_reference()
        # Fields that are not required are unspecified, so giving them is right too. Programs see these left out.
        if format == "cram" and not options.get("required_fields", -1) & _BASES_QUALITIES_AND_TAGS:
            wanted["fields"] = [field for field in FIELDS if field not in ("seq", "qual")]
        if options.get("index") is not None and format in ("cram", "bam", "sam"):
            wanted["index"] = options["index"]
        with RaisedAs(_UnreadableError):
            reader = open_reader(source, format=format, **wanted)
        share_batches(reader, wanted.get("reference"))
        return reader
    except BaseException:
        source.close()
        raise


def _own_input(file: Any) -> Any:
    """A path or a file that stays open when the caller closes this descriptor or file object."""
    descriptor = _descriptor_of(file)
    if descriptor is None:
        return file
    name = getattr(file, "name", None)
    with suppress(OSError):  # By its name, a file has its index.
        is_named = isinstance(name, str) and os.path.samestat(os.stat(name), os.fstat(descriptor))
        if is_named and os.lseek(descriptor, 0, os.SEEK_CUR) == 0:
            return name
    return open(os.dup(descriptor), "rb")


def _descriptor_of(file: Any) -> int | None:
    """None for a binary file object that has none."""
    if isinstance(file, int):
        return file
    if not (hasattr(file, "read") or hasattr(file, "write") or hasattr(file, "fileno")):
        raise TypeError(f"expected a path, a descriptor or a file object, not {file!r}")
    try:
        return int(file.fileno())
    except (AttributeError, io.UnsupportedOperation):
        if isinstance(file, io.TextIOBase):
            raise lacking("text files in memory", "Use io.BytesIO, or a real file.") from None
        return None


class _ById(ContigMap):
    """pysam keeps a record's reference ids, whatever its header calls them. Programs rename contigs that way."""

    def ids_for(self, other: Header) -> None:
        return None


class Sink:
    """A writer that works in place, and finishes its file when it is dropped or Python exits."""

    def __init__(
        self, file: Any, mode: str, header: Header, options: dict[str, Any], with_header: bool
    ) -> None:
        format = WRITE_MODES[mode]
        if is_path(file) and (named := by_suffix(os.fsdecode(file))) in MPEGG:
            format = named
        options = {
            key: value for key, value in options.items() if key not in ("index", "filter", "required_fields")
        }
        reference = options.pop("reference", None) or default_reference()
        if not options.pop("no_ref", False) and format in ("cram", *MPEGG):
            options["reference"] = reference
        if format == "cram":
            options = {"write_ur": options.get("reference") is not None, **options}
        elif format == "sam":
            options["with_header"] = with_header
        elif mode in ("wbu", "wb0"):
            options["level"] = 0
        # Only a writer that knows the path can put an index or a sidecar beside it.
        by_path = is_path(file) and (format in MPEGG or options.get("write_index") or split_output(file)[1])
        own = None if by_path else _own_output(file)
        try:
            with AS_OS_ERROR:
                self.writer = open_writer(own or file, header=header, format=format, **options)
        except BaseException:
            if own:
                own.close()
            raise
        self.writer._contig_map = _ById(self.writer.header)
        self._file, self._finalizer = own, weakref.finalize(self, _finish, self.writer, own)

    def close(self) -> None:
        if self._finalizer.detach():  # Calling it would do nothing while Python exits.
            _finish(self.writer, self._file)

    def flush(self) -> None:
        writer = self.writer
        with AS_OS_ERROR, writer._lock:
            writer._or_abort(writer._write_buffered_records)
            if isinstance(writer, BatchwiseWriter):
                writer._or_abort(lambda: writer._put(writer._pool.drain()))


def _own_output(file: Any) -> IO[bytes] | None:
    """Opened by descriptor, so that the name has no say in the compression."""
    if file in ("-", b"-"):
        sys.stdout.flush()
        file = 1
    if is_path(file):
        if is_url(os.fsdecode(file)):
            raise OSError(
                errno.EPROTONOSUPPORT, "cramio does not write to URLs: write a local file and upload it"
            )
        return open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666), "wb", buffering=0)
    descriptor = _descriptor_of(file)
    if descriptor is None:
        return None
    if hasattr(file, "flush"):
        file.flush()
    return open(os.dup(descriptor), "wb", buffering=0)


def _finish(writer: Writer, file: IO[bytes] | None) -> None:
    try:
        if writer._creator == os.getpid():  # A forked child must not end its parent's file.
            with AS_OS_ERROR:
                writer.close()
    finally:
        if file:
            file.close()
