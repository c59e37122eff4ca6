"""Checks every index that some reader could take for a file. Programs differ in which they prefer."""

from __future__ import annotations

from contextlib import closing
from gzip import decompress

from seqcodecs._base import Error, UnrepresentableError
from seqrecords._bai.kernels import BinTable
from seqrecords._bai.making import IndexMaker
from seqrecords._bai.query import BinQuery, indexes_beside, mismatch, read_table
from seqrecords._io import open_source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._bai.reader import IndexedReader
    from seqrecords._io import Source, SourceLike


def check_indexes(reader: IndexedReader) -> list[Error | None]:
    """The fault of the index that was named, or else of each one beside the file."""
    if reader._index_source is not None:
        return [index_fault(reader, reader._index_source)]
    if not (reader._source.seekable and reader._has_virtual_offsets()):
        return []
    return [_fault(reader, source) for source in indexes_beside(reader._source)]


def index_fault(reader: IndexedReader, index: SourceLike) -> Error | None:
    return _fault(reader, open_source(index))


def _fault(reader: IndexedReader, source: Source) -> Error | None:
    try:
        with closing(source):
            query = BinQuery(read_table(source), source.name)
        if not (reader._source.seekable and reader._has_virtual_offsets()):
            raise mismatch(source.name, "a stream or a file that is not BGZF cannot use one")
        query.check(reader)
        _check_throughout(reader, query, source.name)
    except Error as error:
        return error
    return None


def _check_throughout(reader: IndexedReader, query: BinQuery, name: str) -> None:
    """Writers choose their ranges freely, so compare only the counts, and look up the ends of each chunk."""
    try:
        made = BinTable(
            decompress(reader._made_index(IndexMaker(reader.header, csi=True), query.look_up_ends))
        )
    except UnrepresentableError as error:
        raise mismatch(name, f"{error.place}: {error.cause}") from None
    counts = query.table.counts(None, reader._contig_count)
    if counts not in (None, made.counts(None, reader._contig_count)):
        raise mismatch(name, "it counts other numbers of reads on the contigs")
    if query.table.unplaced not in (None, made.unplaced):
        raise mismatch(
            name, f"it counts {query.table.unplaced:,} unplaced reads, and there are {made.unplaced:,}"
        )
