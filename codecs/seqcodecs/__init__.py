"""The compression codecs of CRAM and MPEG-G, on plain bytes.

>>> import seqcodecs
>>> codec = seqcodecs.get("ransNx16")
>>> codec.decode(codec.encode(b"ACGT" * 3))
b'ACGTACGTACGT'
"""

from seqcodecs._base.lazy import BUILT_IN
from seqcodecs._base.lazy import on_first_use as _on_first_use
from seqcodecs._base.lazy import public_names as _public_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base import (
        Codec,
        CorruptFileError,
        Error,
        LimitError,
        UnrepresentableError,
        UnsupportedCodecError,
        UnsupportedVersionError,
        for_cram_method,
        for_mpegg_mode,
        get,
        limits,
        register,
    )
else:
    __getattr__ = _on_first_use(__name__)

BUILT_IN.update(
    {
        "raw": "seqcodecs._general:Raw",
        "gzip": "seqcodecs._general:Gzip",
        "bzip2": "seqcodecs._general:Bzip2",
        "xz": "seqcodecs._general:Xz",
        "zstd": "seqcodecs._general:Zstd",
        "rans4x8": "seqcodecs._rans:Rans4x8",
        "ransNx16": "seqcodecs._rans:RansNx16",
        "arith": "seqcodecs._arith:Arith",
        "fqzcomp": "seqcodecs._fqzcomp:Fqzcomp",
        "tok3": "seqcodecs._tok3:Tok3",
        "cabac": "seqcodecs._cabac:Cabac",
    }
)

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
__dir__ = _public_names(__name__)
