from array import array
from collections.abc import Iterable

from seqrecords._columns import Header

class RecordFields:
    header: Header | None
    query_name: str | None
    flag: int
    reference_id: int
    reference_name: str | None
    reference_start: int
    mapping_quality: int
    cigarstring: str | None
    next_reference_id: int
    next_reference_name: str | None
    next_reference_start: int
    template_length: int
    query_sequence: str | None
    query_qualities_str: str | None
    @property
    def query_length(self) -> int: ...
    @property
    def cigartuples(self) -> list[tuple[int, int]] | None: ...
    @cigartuples.setter
    def cigartuples(self, pairs: Iterable[tuple[int, int]] | None) -> None: ...
    @property
    def query_qualities(self) -> array[int] | None: ...
    @query_qualities.setter
    def query_qualities(self, values: Iterable[int] | str | None) -> None: ...
