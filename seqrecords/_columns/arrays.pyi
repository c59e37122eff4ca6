from typing import Any, TypeVar

from numpy.typing import NDArray

from seqrecords._columns.batch import Batch
from seqrecords._columns.header import Header

_Kind = TypeVar("_Kind", bound=Batch)

def column(batch: Batch, name: str) -> NDArray[Any]: ...
def contents_of(batch: Batch) -> tuple[Any, ...]: ...
def refill(kind: type[_Kind], header: Header, *contents: Any) -> _Kind: ...
