"""Where the bases of each contig lie in FASTA text: from a .fai, or from reading the text through."""

from __future__ import annotations

from seqcodecs._base import CorruptFileError, UnsupportedFormatError, limits
from seqrecords._io import read_beside, warn
from seqrecords._reference.kernels import count_bases, from_any_lines, from_even_lines, line_end, parse_fai

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._io import Source
    from seqrecords._reference.kernels import Fai

BOM = b"\xef\xbb\xbf"
_CHUNK = 1 << 20
_MARK_SPACING = 1 << 14
_GLANCE = 1 << 10


class EvenLines:
    """A contig as a line of a .fai describes it. Nothing here is trusted until the text agrees."""

    __slots__ = ("length", "line_bases", "line_width", "offset")

    def __init__(self, length: int, offset: int, line_bases: int, line_width: int) -> None:
        self.length, self.offset, self.line_bases, self.line_width = length, offset, line_bases, line_width

    def _offset_of(self, position: int) -> int:
        line, column = divmod(position, self.line_bases)
        return self.offset + line * self.line_width + column

    @property
    def end(self) -> int:
        return self._offset_of(self.length - 1) + 1 if self.length else self.offset

    def read(self, text: Source, start: int, stop: int, upper: bool) -> bytes | None:
        """The bases, or None if the text is not laid out as the index says."""
        first = self._offset_of(start)
        # Going on to the end of the line shows whether that is where it should be.
        last = min(self._offset_of(stop - 1) + 1 + min(self.line_width, _GLANCE), self.end)
        return from_even_lines(
            text.read_at(first, last - first),
            self.line_bases - start % self.line_bases,
            self.line_bases,
            self.line_width - self.line_bases,
            stop - start,
            upper,
        )

    def fits(self, text: Source, name: str) -> bool:
        """Whether the contig's title comes before its first base, and another or nothing after its last."""
        title = _line_before(text, self.offset)
        if not title.startswith(b">") or _name_in(title) != name:
            return False
        if self.length and self.read(text, self.length - 1, self.length, False) is None:
            return False
        return self.following(text)[:1] in (b"", b">")

    def holds_up_to(self, text: Source, stop: int) -> bool:
        """Whether every line before base `stop` is where the index says."""
        return all(self.read(text, at, min(at + _CHUNK + 1, stop), False) for at in range(0, stop, _CHUNK))

    def following(self, text: Source) -> bytes:
        """The start of what comes after the contig and any blank lines."""
        offset = self.end
        while (after := text.read_at(offset, _GLANCE)).isspace():
            offset += len(after)
        return after.lstrip()


class AnyLines:
    """A contig that was read through. Mark i says that `counts[i]` bases lie before byte `offsets[i]`."""

    __slots__ = ("counts", "offsets")

    def __init__(self, offset: int) -> None:
        self.offsets = [offset]
        self.counts = [0]

    @property
    def length(self) -> int:
        return self.counts[-1]

    def read(self, text: Source, start: int, stop: int, upper: bool) -> bytes | None:
        """The bases, or None if the text has changed since it was read through."""
        from bisect import bisect_left, bisect_right

        first, last = bisect_right(self.counts, start) - 1, bisect_left(self.counts, stop)
        bases = from_any_lines(
            text.read_at(self.offsets[first], self.offsets[last] - self.offsets[first]), upper
        )
        before = self.counts[first]
        return bases[start - before : stop - before] if len(bases) == self.counts[last] - before else None


class IndexedLayouts:
    """The contigs of a .fai, by name. A contig becomes an object only when it is asked for."""

    def __init__(self, fai: Fai) -> None:
        self.fai = fai
        self._made: dict[str, EvenLines] = {}

    def get(self, name: str) -> EvenLines | None:
        if name not in self._made and (layout := self.fai.layout(name)):
            self._made.setdefault(name, EvenLines(*layout))
        return self._made.get(name)

    def __getitem__(self, name: str) -> EvenLines:
        return self.get(name) or self._made[name]

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.fai)

    def __len__(self) -> int:
        return len(self.fai)


def read_fai(fasta: Source) -> IndexedLayouts | None:
    """The .fai beside a FASTA, or None if there is none that can be understood."""
    data = read_beside(fasta, ".fai", limits.header, fasta.companion) or b""
    fai = parse_fai(data.removeprefix(BOM))
    return None if fai is None else IndexedLayouts(fai)


def make_fai(text: Source, *, keeps_empty: bool) -> bytes:
    """The .fai of a text. A CorruptFileError names the line that no index could describe."""
    from seqrecords._reference.kernels import Indexer

    offset = len(BOM) if text.read_at(0, len(BOM)) == BOM else 0
    indexer = Indexer(offset, keeps_empty)
    while chunk := text.read_at(offset, _CHUNK):
        indexer.add(chunk)
        offset += len(chunk)
    fai = indexer.finish()
    if indexer.repeated:
        warn_of_repeat(text.name, indexer.repeated)
    return fai


def index_in_memory(text: Source) -> IndexedLayouts | None:
    """None if the text is not even enough for that. `scan` then reads it, or says what is wrong."""
    try:
        fai = parse_fai(make_fai(text, keeps_empty=True))
    except CorruptFileError:
        return None
    return None if fai is None else IndexedLayouts(fai)


def warn_of_repeat(file: str, name: str) -> None:
    warn(f"{file}: more than one contig is named {name}; the first is used.")


def scan(text: Source) -> list[tuple[str, AnyLines]]:
    """Find every contig by reading the whole text."""
    contigs: list[tuple[str, AnyLines]] = []
    chunk, chunk_offset, at = b"", 0, 0
    at_line_start = True
    while True:
        if at == len(chunk):
            chunk_offset += at
            chunk, at = text.read_at(chunk_offset, _CHUNK), 0
            if not chunk:
                return contigs
        count, stop = count_bases(chunk, at, _MARK_SPACING)
        if count and contigs:
            layout = contigs[-1][1]
            layout.offsets.append(chunk_offset + stop)
            layout.counts.append(layout.length + count)
        elif count:
            raise not_fasta(text)
        if stop > at:
            at, at_line_start = stop, chunk[stop - 1] <= ord(" ")
            continue
        end = line_end(chunk, at)
        while end == len(chunk) and (more := text.read_at(chunk_offset + end, max(end - at, _CHUNK))):
            limits._check("record", end - at, "bytes in a line")
            chunk, chunk_offset, at = chunk[at:] + more, chunk_offset + at, 0
            end = line_end(chunk, at)
        line = chunk[at:end].removeprefix(BOM)
        if line.strip():
            if not (at_line_start and line.startswith(b">") and _name_in(line)):
                raise _stray(text, contigs[-1][0], line, chunk_offset + at) if contigs else not_fasta(text)
            contigs.append((_name_in(line), AnyLines(chunk_offset + end)))
        at = end


def _name_in(title: bytes) -> str:
    words = title[1:].split(None, 1)
    return words[0].decode(errors="surrogateescape") if words else ""


def _line_before(text: Source, offset: int) -> bytes:
    """The line that ends just before `offset`, or nothing if none does."""
    for reach in (_GLANCE, _CHUNK):
        start = max(offset - reach, 0)
        before = text.read_at(start, offset - start)
        if len(before) < offset - start or not before.endswith(b"\n"):
            break
        _, newline, line = before[:-1].rpartition(b"\n")
        if newline or start == 0:
            return line.removeprefix(BOM)
    return b""


def not_fasta(text: Source) -> UnsupportedFormatError:
    return UnsupportedFormatError(
        "this is not FASTA: it does not start with '>' and a name",
        remedy="Pass the FASTA file itself, plain or compressed.",
        file=text.name,
    )


def _stray(text: Source, contig: str, found: bytes, offset: int) -> CorruptFileError:
    return CorruptFileError(
        f"expected bases, or a line that starts with '>' and a name, but found {found[:20]!r}",
        remedy="Correct that line.",
        file=text.name,
        place=f"contig {contig}",
        offset=offset,
    )
