"""MPEG-G's CABAC, with its binarizations and transforms (ISO/IEC 23092-2, clause 12).

Shared with the kernels of other folders: decoder.pxd, encoder.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._cabac.codec import Cabac
    from seqcodecs._cabac.decoder import BlockDecoder, SubsequenceDecoder, resize
    from seqcodecs._cabac.encoder import SubsequenceEncoder, count_literals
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
else:
    __getattr__ = on_first_use(__name__)
