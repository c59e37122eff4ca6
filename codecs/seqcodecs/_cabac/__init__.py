"""MPEG-G's CABAC, with its binarizations and transforms (ISO/IEC 23092-2, clause 12).

Shared with the kernels of other folders: decoder.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._cabac.codec import Cabac
    from seqcodecs._cabac.decoder import BlockDecoder, SubsequenceDecoder
    from seqcodecs._cabac.encoder import encode_stream
    from seqcodecs._cabac.parameters import (
        BI,
        DIFF,
        EG,
        EQUALITY,
        LUT,
        MATCH,
        NO_TRANSFORM,
        SEG,
        SUTU,
        TU,
        StreamParameters,
        SubsequenceParameters,
    )
    from seqcodecs._cabac.subsequence import write_subsequence
    from seqcodecs._cabac.transforms import SymbolSource, resize, split_repeats
else:
    __getattr__ = on_first_use(__name__)
