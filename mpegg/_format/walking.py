"""Goes from box to box, and checks that each lies within its parent."""

from __future__ import annotations

from mpegg._format.boxes import BOX_HEADER_SIZE, Box
from seqcodecs._base import BitReader, CorruptFileError, Error, TruncatedFileError, limits
from seqrecords._io import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._io import Output

_CHUNK = 1 << 20


class Excerpt(Source):
    """A range of a file that is read at once, and then parsed by its offsets in the file."""

    def __init__(self, file: Source, start: int, stop: int, what: str) -> None:
        limits._check("slice", stop - start, f"bytes in {what}")
        self.name, self.size = file.name, file.size
        self.data = file.read_exactly(start, stop - start, what)
        self._start = start

    def read_at(self, offset: int, size: int) -> bytes:
        return self.data[offset - self._start : offset - self._start + size]

    def view(self, offset: int, size: int) -> memoryview:
        return memoryview(self.data)[offset - self._start : offset - self._start + size]


def chunks_of(source: Source, start: int, stop: int) -> Iterator[bytes]:
    for offset in range(start, stop, _CHUNK):
        yield source.read_exactly(offset, min(_CHUNK, stop - offset), "box")


def copy_range(source: Source, start: int, stop: int, output: Output) -> None:
    for chunk in chunks_of(source, start, stop):
        output.write(chunk)


def check_within(source: Source, offset: int, end: int, parent_end: int) -> None:
    if end > parent_end:
        error = TruncatedFileError if parent_end == source.size else CorruptFileError
        raise error(f"it claims {end - offset:,} bytes, and only {parent_end - offset:,} are left for it")


def box_at(source: Source, offset: int, end: int) -> Box:
    key = b""
    try:
        check_within(source, offset, offset + BOX_HEADER_SIZE, end)
        header = source.read_at(offset, BOX_HEADER_SIZE)
        if (length := int.from_bytes(header[4:])) < BOX_HEADER_SIZE:
            raise CorruptFileError(f"box {header[:4]!r} of {length} bytes is smaller than its header")
        key = header[:4]
        check_within(source, offset, offset + length, end)
    except Error as error:
        raise error.locate(file=source.name, place=_place(key) if key else "box", offset=offset) from None
    return Box(key, offset + BOX_HEADER_SIZE, length - BOX_HEADER_SIZE)


def children(source: Source, offset: int, end: int) -> Iterator[Box]:
    while offset < end:
        box = box_at(source, offset, end)
        yield box
        offset = box.offset + box.size


def value_of(source: Source, box: Box) -> BitReader:
    limits._check("header", box.size, "bytes in a box")
    return BitReader(source.read_at(box.offset, box.size), "box")


def _place(key: bytes) -> str:
    return f"box {key.decode('latin-1')}"


class Inside:
    """Names a box as the place of the errors of a `with` statement."""

    def __init__(self, source: Source, box: Box) -> None:
        self._source = source
        self._box = box

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Error):
            error.locate(file=self._source.name, place=_place(self._box.key), offset=self._box.start)
