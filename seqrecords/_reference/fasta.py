"""FASTA files, read a span at a time. Nothing is ever written beside them."""

from __future__ import annotations

from seqcodecs._base import CorruptFileError
from seqrecords._io import ProcessLock, open_source, warn
from seqrecords._reference.fasta_index import (
    BOM,
    EvenLines,
    IndexedLayouts,
    index_in_memory,
    not_fasta,
    read_fai,
    scan,
    warn_of_repeat,
)
from seqrecords._reference.kernels import PackedBases, ShortContigs, md5_digests, md5_of_file_spans

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator, Sequence
    from typing import Self

    from seqrecords._columns import Header
    from seqrecords._io import Source, SourceLike
    from seqrecords._reference.fasta_index import AnyLines

    ContigSpan = tuple["Contig", int, int]
    Hashed = list[tuple[bytes, PackedBases | None]]

_CHUNK = 1 << 17  # Sixteen of them are hashed side by side, and should stay in the cache.


class Contig:
    """One reference sequence. `origin` names its file, for messages. Threads may share it."""

    def __init__(
        self,
        name: str,
        length: int,
        origin: str,
        read: Callable[[int, int, bool], bytes],
        fasta: Fasta | None = None,
    ) -> None:
        self.name = name
        self.length = length
        self.origin = origin
        self.is_proven = False  # by a slice's MD5, which outweighs an M5 that is out of date
        self._read = read
        self._fasta = fasta
        self._md5: str | None = None
        self._lock = ProcessLock()

    def fetch(self, start: int, stop: int, upper: bool = True) -> bytes:
        """The bases from `start` (0-based) up to `stop`, cut at the ends of the contig."""
        start, stop = max(start, 0), min(stop, self.length)
        return self._read(start, stop, upper) if start < stop else b""

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        """A span that is never held whole."""
        return (self.fetch(at, min(at + _CHUNK, stop)) for at in range(start, min(stop, self.length), _CHUNK))

    @property
    def is_hashed(self) -> bool:
        return self._md5 is not None

    def md5(self, others: Iterable[Contig] = ()) -> str:
        """The digest that @SQ M5 holds. If it has to be worked out, so are those of `others`, for little more."""
        with self._lock:
            if self._md5 is None:
                hash_contigs([self, *(other for other in others if other._md5 is None)])
        assert self._md5 is not None
        return self._md5


def hash_contigs(contigs: Sequence[Contig], *, packing: bool = False) -> list[PackedBases]:
    """Work out their digests side by side. With `packing`, the same reading gives their bases."""
    most = max(contig.length for contig in contigs) if packing else -1
    hashed = hash_spans([(contig, 0, contig.length) for contig in contigs], most)
    for contig, (digest, _) in zip(contigs, hashed, strict=True):
        contig._md5 = digest.hex()
    return [bases for _, bases in hashed if bases is not None]


def hash_spans(spans: list[ContigSpan], most_packed: int) -> Hashed:
    """The MD5 of each contig from start up to stop, and the bases unless they are more than `most_packed`."""
    fasta = spans[0][0]._fasta
    if fasta is not None and (hashed := fasta.hash_in_place(spans, most_packed)):
        return hashed
    texts, packed = [], []
    for contig, start, stop in spans:
        bases, chunks = _room_for(min(stop, contig.length) - start, most_packed), contig.chunks(start, stop)
        texts.append(chunks if bases is None else map(bases.add, chunks))
        packed.append(bases)
    return list(zip(md5_digests(texts), packed, strict=True))


def _room_for(size: int, most: int) -> PackedBases | None:
    return PackedBases(max(size, 0)) if max(size, 0) <= most else None


class Fasta:
    """Maps names to Contigs, in file order. A .fai is used for as long as the text agrees with it."""

    def __init__(self, location: SourceLike) -> None:
        source = open_source(location)
        self.name = source.name
        self.location = source.location
        self._lock = ProcessLock()
        self._contigs: dict[str, Contig] = {}
        self._reach: dict[str, int] = {}  # how far into each contig the index has been relied on
        self._text = source
        try:
            text = as_plain_text(source)
            index = read_fai(source) if text else None
            self._text = text or _unpacked(source)
            self._unchecked = index is not None  # whether the index might lack contigs, or have too many
            self._has_fai = index is not None
            index = index or index_in_memory(self._text)
            self._layouts: IndexedLayouts | dict[str, AnyLines] = index or self._scan()
        except BaseException:
            self.close()
            raise

    def get(self, name: str) -> Contig | None:
        with self._lock:
            if name not in self._contigs:
                layout = self._layouts.get(name)
                if layout is None:
                    self._check_whole_index()
                elif self._has_fai and isinstance(layout, EvenLines) and not layout.fits(self._text, name):
                    self._drop_index()
                if name not in self._layouts:
                    return None
                length = self._layouts[name].length
                self._contigs[name] = Contig(
                    name, length, self.name, lambda *span: self._read(name, *span), self
                )
            return self._contigs[name]

    def __getitem__(self, name: str) -> Contig:
        contig = self.get(name)
        if contig is None:
            raise KeyError(name)
        return contig

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def __iter__(self) -> Iterator[str]:
        self._check_whole_index()
        return iter(self._layouts)

    def __len__(self) -> int:
        self._check_whole_index()
        return len(self._layouts)

    def short_contigs(self, header: Header, ref_ids: list[int]) -> ShortContigs:
        """Those that can be read in bulk. Whatever is odd about the others comes to light in `get`."""
        layouts = self._layouts
        if not isinstance(layouts, IndexedLayouts):
            return ShortContigs()
        return layouts.fai.read_short(self._text.read_at, header, ref_ids)

    def hash_in_place(self, spans: list[ContigSpan], most_packed: int) -> Hashed | None:
        """`hash_spans` without the GIL. None unless all are in even lines of this file, and it is local and plain."""
        layouts, descriptor, wanted = self._layouts, self._text.descriptor(), []
        if descriptor is None or not isinstance(layouts, IndexedLayouts):
            return None
        for contig, start, stop in spans:
            if contig._fasta is not self:
                return None
            stop = min(stop, contig.length)
            wanted.append(
                (descriptor, layouts[contig.name], start, stop, _room_for(stop - start, most_packed))
            )
        digests = md5_of_file_spans(wanted)
        self._text.read_at(0, 0)  # which notices if the file has been written to
        with self._lock:
            if digests is None or self._layouts is not layouts:
                return None
            for (contig, _, _), (_, _, start, stop, _) in zip(spans, wanted, strict=True):
                if stop > max(start, self._reach.get(contig.name, 0)):
                    self._reach[contig.name] = stop
        return [(digest, span[-1]) for digest, span in zip(digests, wanted, strict=True)]

    def line_length(self, name: str) -> int:
        """The bases in each line of a contig, or the customary 60 if that varies."""
        layout = self._layouts[name]
        return layout.line_bases if isinstance(layout, EvenLines) else 60

    def values(self) -> list[Contig]:
        return [self[name] for name in self]

    def close(self) -> None:
        self._text.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self, name: str, start: int, stop: int, upper: bool) -> bytes:
        layout = self._layouts.get(name)
        # A contig that was handed out keeps its length, even if the index that gave it was dropped.
        if layout is None or layout.length != self._contigs[name].length:
            raise self._mismatch(name)
        bases = layout.read(self._text, start, stop, upper)
        if not isinstance(layout, EvenLines):
            if bases is None:
                raise self._mismatch(name)
            return bases
        with self._lock:
            if self._layouts.get(name) is layout:  # Another thread may have dropped the index.
                if bases is not None:
                    self._reach[name] = max(self._reach.get(name, 0), stop)
                    return bases
                self._drop_index()
        return self._read(name, start, stop, upper)

    def _mismatch(self, name: str) -> CorruptFileError:
        return CorruptFileError(
            "the file changed while it was being read, or does not match its .fai",
            remedy="Delete any .fai beside it, and try again.",
            file=self.name,
            place=f"contig {name}",
        )

    def _check_whole_index(self) -> None:
        with self._lock:
            if self._unchecked and not self._index_is_whole():
                self._drop_index()
            self._unchecked = False

    def _index_is_whole(self) -> bool:
        """Whether each contig of the index is in its place, with no other between them."""
        layouts = [
            (name, layout) for name in self._layouts if isinstance(layout := self._layouts[name], EvenLines)
        ]
        if layouts[-1][1].following(self._text):
            return False
        if self._text.is_remote:
            return True  # It would take a request for each contig. Those in use are still checked.
        end = 0
        for name, layout in layouts:
            between = self._text.read_at(end, min(max(layout.offset - end, 0), 1 << 20))
            if len(between.strip().splitlines()) != 1 or not layout.fits(self._text, name):
                return False
            end = layout.end
        return True

    def _drop_index(self) -> None:
        # A fault before a span that was handed out may have shifted its bases. The index then stays,
        # so that a caller who drops the error meets it again.
        for name, reach in self._reach.items():
            layout = self._layouts[name]
            if isinstance(layout, EvenLines) and not layout.holds_up_to(self._text, reach):
                raise self._mismatch(name)
        self._layouts, self._unchecked = self._scan(), False
        if self._has_fai:
            warn(f"{self.name}: its .fai is out of date and was ignored. Delete it, or run cramio faidx.")

    def _scan(self) -> dict[str, AnyLines]:
        layouts: dict[str, AnyLines] = {}
        repeated = [
            name for name, layout in scan(self._text) if layouts.setdefault(name, layout) is not layout
        ]
        if repeated:
            warn_of_repeat(self.name, repeated[0])
        return layouts


def as_plain_text(source: Source) -> Source | None:
    """Plain UTF-8 and bgzip can be read where they lie. None for the other forms."""
    if not source.seekable:
        return None
    text: Source | None = source
    if source.read_at(0, 1) == b"\x1f":
        from seqrecords._io import BgzfSource

        text = BgzfSource.open(source)
    head = text.read_at(0, 4) if text else b""
    return text if head.startswith((b">", BOM, b"\n", b"\r")) and b"\0" not in head else None


def _unpacked(source: Source) -> Source:
    from seqrecords._io import peek, spooled, text_chunks

    try:
        if peek(source, 1 << 10).lstrip()[:1] not in (b"", b">"):
            raise not_fasta(source)  # Say so before a copy is made of what may be a huge file.
        return spooled(text_chunks(source), source.name)
    finally:
        source.close()
