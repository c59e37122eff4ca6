from collections.abc import Iterable, Mapping
from typing import Any, Self

from cramio.pysam._header import AlignmentHeader
from seqrecords._model import Record

class AlignedSegment(Record):
    """A read and its alignment, as in pysam. It is a `cramio.Record` too."""

    query_name: str | None
    """QNAME. Setting None or "" leaves it as it is."""
    qname: str | None
    """The old name of `query_name`."""
    rname: int
    """The index of the contig in the header, or -1 for none."""
    tid: int
    """The index of the contig in the header, or -1 for none."""
    pos: int
    """The position of the first aligned base, from 0."""
    mapq: int
    """MAPQ, where 255 means that it is not known."""
    cigar: list[tuple[int, int]]
    """`cigartuples`, but [] where that is None."""
    mrnm: int
    """The index of the mate's contig in the header, or -1 for none."""
    rnext: int
    """The index of the mate's contig in the header, or -1 for none."""
    mpos: int
    """The mate's position, from 0, or -1 for none."""
    pnext: int
    """The mate's position, from 0, or -1 for none."""
    isize: int
    """TLEN: the signed length of the template, or 0 if it is not known."""
    tlen: int
    """TLEN: the signed length of the template, or 0 if it is not known."""
    seq: str | None
    """The bases, soft clips included. Setting them removes the qualities."""
    qual: str | None
    """The qualities as SAM prints them."""
    bin: int
    """The smallest bin of a BAI that holds the alignment (SAM specification, 5.3)."""
    def __init__(self, header: AlignmentHeader | None = None) -> None: ...
    @property
    def header(self) -> AlignmentHeader | None:  # type: ignore[override]
        """The header that gives the reference ids their names, or None."""
    @property
    def rlen(self) -> int:
        """The number of bases in SEQ."""
    @property
    def aend(self) -> int | None:
        """One past the last aligned reference base, or None if there is no alignment."""
    @property
    def alen(self) -> int | None:
        """The reference bases that the alignment spans, or None if there is no alignment."""
    @property
    def query(self) -> str | None:
        """The bases without soft clips."""
    @property
    def qqual(self) -> str | None:
        """The qualities without soft clips, as SAM prints them."""
    @property
    def qstart(self) -> int:
        """The index in SEQ of the first base that is not soft-clipped."""
    @property
    def qend(self) -> int:
        """One past the index in SEQ of the last base that is not soft-clipped."""
    @property
    def qlen(self) -> int:
        """The number of bases that are not soft-clipped."""
    @property
    def blocks(self) -> list[tuple[int, int]]:
        """(start, end) on the reference of each M, = and X operation."""
    @property
    def positions(self) -> list[int]:
        """Where each aligned base lies. With `full_length`, clipped and inserted bases have None."""
    @property
    def aligned_pairs(self) -> list[tuple[int | None, int | None]]:
        """(read position, reference position), then the reference base and the operation if asked for."""
    @property
    def inferred_length(self) -> int | None:
        """The length of the read by its CIGAR, without hard clips. None if there is no CIGAR."""
    @property
    def _bam_size(self) -> int: ...
    @classmethod
    def fromstring(cls, sam: str | bytes, header: AlignmentHeader | None) -> Self:  # type: ignore[override]
        """The record in one line of SAM."""
    @classmethod
    def from_dict(cls, sam_dict: Mapping[str, Any], header: AlignmentHeader | None) -> Self:  # type: ignore[override]
        """The record that `to_dict` gave."""
    def compare(self, other: Record | None) -> int:
        """0 if the two are equal. Otherwise -1 or 1, in an order that is consistent and means nothing."""
    def infer_query_length(self, always: bool = False) -> int | None:
        """The length of the read by its CIGAR. Hard clips count only with `always`."""
    def opt(self, tag: str) -> Any:
        """The value of a tag, or with `with_value_type` the value and its BAM type. KeyError if absent."""
    def overlap(self, start: int, end: int) -> int | None:
        """The aligned bases between two reference positions, or None if there is no CIGAR."""
    def setTag(self, tag: str, value: Any, value_type: str | None = None, replace: bool = True) -> None:
        """The old name of `set_tag`."""
    def set_tags(self, tags: Iterable[tuple[Any, ...]] | None) -> None:
        """Replace all tags, from (tag, value) or (tag, value, type) tuples."""
    def get_aligned_pairs(
        self, matches_only: bool = False, with_seq: bool = False, with_cigar: bool = False
    ) -> list[tuple[Any, ...]]:
        """(read position, reference position), then the reference base and the operation if asked for."""
    def get_reference_sequence(self) -> str:
        """The reference under the alignment, from the MD tag. Mismatched bases are in lower case."""
    def set_tag(self, tag: str, value: Any, value_type: str | None = None, replace: bool = True) -> None:
        """Put a tag after the others, in place of one of that name. A value of None only removes it."""
    def tostring(self, htsfile: object = None) -> str:
        """The old name of `to_string`."""
