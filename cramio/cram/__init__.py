"""CRAM as it is stored. `cramio.open(path).containers()` leads to the slices and blocks of a file."""

from seqcodecs._base.lazy import on_first_use as _on_first_use
from seqcodecs._base.lazy import public_names as _public_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._format import (
        Block,
        CompressionHeader,
        Container,
        ContainerHeader,
        ContentType,
        Encoding,
        EncodingId,
        Slice,
        SliceHeader,
    )
    from cramio.cram._read import CramReader
    from cramio.cram._write import CramWriter
else:
    __getattr__ = _on_first_use(__name__)

__all__ = [
    "Block",
    "CompressionHeader",
    "Container",
    "ContainerHeader",
    "ContentType",
    "CramReader",
    "CramWriter",
    "Encoding",
    "EncodingId",
    "Slice",
    "SliceHeader",
]
__dir__ = _public_names(__name__)
