"""The compression codecs of CRAM and MPEG-G, on plain bytes.

>>> import seqcodecs
>>> codec = seqcodecs.get("ransNx16")
>>> codec.decode(codec.encode(b"ACGT" * 3))
b'ACGTACGTACGT'
"""

from seqcodecs._codec import Codec
from seqcodecs._errors import (
    CorruptFileError,
    Error,
    LimitError,
    UnrepresentableError,
    UnsupportedCodecError,
    UnsupportedVersionError,
)
from seqcodecs._limits import limits
from seqcodecs._registry import for_cram_method, for_mpegg_mode, get, register

__all__ = [
    "Codec",
    "CorruptFileError",
    "Error",
    "LimitError",
    "UnrepresentableError",
    "UnsupportedCodecError",
    "UnsupportedVersionError",
    "for_cram_method",
    "for_mpegg_mode",
    "get",
    "limits",
    "register",
]
