from array import array
from collections.abc import Iterable

from seqrecords._columns import Header

class RecordFields:
    header: Header | None
    """The header that gives the reference ids their names. Setting another one keeps the ids."""
    query_name: str | None
    """QNAME, or None if the record has no name."""
    flag: int
    """FLAG as a number. Attributes such as `is_paired` give its bits."""
    reference_id: int
    """The index of the contig in the header, or -1 for none."""
    reference_name: str | None
    """RNAME, or None if the record is on no contig."""
    reference_start: int
    """The position of the first aligned base, from 0."""
    mapping_quality: int
    """MAPQ, where 255 means that it is not known."""
    cigarstring: str | None
    """CIGAR as SAM prints it, or None if there is none."""
    next_reference_id: int
    """The index of the mate's contig in the header, or -1 for none."""
    next_reference_name: str | None
    """The name of the mate's contig, or None."""
    next_reference_start: int
    """The mate's position, from 0, or -1 for none."""
    template_length: int
    """TLEN: the signed length of the template, or 0 if it is not known."""
    query_sequence: str | None
    """The bases, soft clips included. Setting them removes the qualities."""
    query_qualities_str: str | None
    """The qualities as SAM prints them."""
    @property
    def query_length(self) -> int:
        """The number of bases in SEQ."""
    @property
    def cigartuples(self) -> list[tuple[int, int]] | None:
        """(operation, length) pairs, where operations are numbered in the order MIDNSHP=XB."""
    @cigartuples.setter
    def cigartuples(self, pairs: Iterable[tuple[int, int]] | None) -> None: ...
    @property
    def query_qualities(self) -> array[int] | None:
        """Phred values as an array. It is a copy: after changing it, assign it back."""
    @query_qualities.setter
    def query_qualities(self, values: Iterable[int] | str | None) -> None: ...
