"""cramio.faidx."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from contextlib import ExitStack, closing

from cramio._progress import Progress
from cramio._rewriting import refuse_overwriting
from seqcodecs._base import Deferred, RegionError, UnsupportedFormatError, WorkOn
from seqrecords._io import BgzfSource, Output, by_scheme, has_room_beside, located, open_source, split_input
from seqrecords._query import resolve
from seqrecords._reference import Contig, Fasta, as_plain_text, make_fai

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from cramio import _types
else:
    _types = Deferred("cramio._types")

_COMPLEMENTS = bytes.maketrans(b"ACGTUMRYKVHDBacgtumrykvhdb", b"TGCAAKYRMBDHVtgcaakyrmbdhv")


def faidx(
    source: _types.Path,
    regions: _types.Names | None = None,
    *,
    reverse_complement: bool = False,
    progress: bool = False,
    storage_options: _types.StorageOptions | None = None,
) -> list[str]:
    """Write the .fai of a FASTA, and the .gzi of one in bgzip. With `regions`, return their bases instead.

    Args:
        source: A path or an fsspec URL. DATA##idx##INDEX says where the .fai is.
        regions: Such as "chr1" or "chr1:1,001-2,000", counted from 1. They need no index, and write none.
        reverse_complement: Give the other strand of each region.
        progress: Show a bar while indexing, if standard error is a terminal.
        storage_options: What fsspec gets, for every URL.
    """
    if regions is None:
        _write_index(source, progress, storage_options)
        return []
    with Fasta(*located(storage_options, source)) as fasta:
        spans = [
            find_region(fasta, region) for region in ([regions] if isinstance(regions, str) else regions)
        ]
        return [b"".join(bases_of(*span, reverse_complement)).decode() for span in spans]


def _write_index(source: _types.Path, progress: bool, storage_options: _types.StorageOptions | None) -> None:
    data, fai = split_input(source)
    stores = by_scheme(storage_options, data, fai)
    with closing(open_source(*located(stores, data))) as file, WorkOn(file.name):
        text = as_plain_text(file)
        if text is None:
            raise UnsupportedFormatError(
                "only a FASTA file can be indexed, and only as plain text or in bgzip",
                remedy="If it is one, decompress it, or compress it again with bgzip.",
            )
        is_packed = isinstance(text, BgzfSource)
        if not has_room_beside(file.location) and (fai is None or is_packed):
            raise ValueError(
                "the index cannot go beside a stream or a URL that is read-only: copy the FASTA first"
            )
        with Progress(file, enabled=progress):
            contents = {fai or f"{file.location}.fai": make_fai(text, keeps_empty=False)}
        if isinstance(text, BgzfSource):
            contents[f"{file.location}.gzi"] = _gzi_of(text)
        refuse_overwriting([data], contents)
        with ExitStack() as outputs:
            for name, content in contents.items():
                outputs.enter_context(Output(*located(stores, name))).write(content)


def _gzi_of(text: BgzfSource) -> bytes:
    """Where each block but the first starts, in the file and in the text."""
    marks = zip(text._stored[1:], text._inflated[1:], strict=True)
    entries = [struct.pack("<QQ", stored, inflated) for stored, inflated in marks if inflated < text.size]
    return struct.pack("<Q", len(entries)) + b"".join(entries)


class _Names(Mapping[str, int]):
    """Numbers a FASTA's contigs only as they are asked for, since it may have a million."""

    def __init__(self, fasta: Fasta) -> None:
        self._fasta = fasta
        self.asked: list[Contig] = []

    def __getitem__(self, name: str) -> int:
        self.asked.append(self._fasta[name])
        return len(self.asked) - 1

    def __iter__(self) -> Iterator[str]:
        return iter(self._fasta)

    def __len__(self) -> int:
        return len(self._fasta)


def find_region(fasta: Fasta, region: str) -> tuple[Contig, int, int]:
    """Its contig, start and stop. The span may reach beyond the contig."""
    names = _Names(fasta)
    with WorkOn(fasta.name):
        number, (start, stop) = resolve(None, None, None, region, names)
        if number < 0:
            raise RegionError("a FASTA has no unplaced reads, which is what '*' stands for")
    return names.asked[number], start, stop


def bases_of(contig: Contig, start: int, stop: int, reverse_complement: bool) -> Iterator[bytes]:
    """In chunks, and in the case that the file has."""
    step = 1 << 20
    starts = range(start, min(stop, contig.length), step)
    for at in reversed(starts) if reverse_complement else starts:
        bases = contig.fetch(at, min(at + step, stop), upper=False)
        yield bases[::-1].translate(_COMPLEMENTS) if reverse_complement else bases
