"""CRAM as it is stored. `cramio.open(path).containers()` leads to the slices and blocks of a file."""

from seqcodecs import _lazy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._block import Block, ContentType
    from cramio.cram._compression_header import CompressionHeader
    from cramio.cram._container import Container, ContainerHeader
    from cramio.cram._encodings import Encoding, EncodingId
    from cramio.cram._reader import CramReader
    from cramio.cram._slice import Slice, SliceHeader
    from cramio.cram._writer import CramWriter
else:
    __getattr__ = _lazy.lazy_exports(
        __name__,
        {
            "Block": "cramio.cram._block",
            "CompressionHeader": "cramio.cram._compression_header",
            "Container": "cramio.cram._container",
            "ContainerHeader": "cramio.cram._container",
            "ContentType": "cramio.cram._block",
            "CramReader": "cramio.cram._reader",
            "CramWriter": "cramio.cram._writer",
            "Encoding": "cramio.cram._encodings",
            "EncodingId": "cramio.cram._encodings",
            "Slice": "cramio.cram._slice",
            "SliceHeader": "cramio.cram._slice",
        },
    )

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
__dir__ = _lazy.public_names(__name__)
