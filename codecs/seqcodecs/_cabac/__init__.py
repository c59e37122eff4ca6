"""MPEG-G's CABAC, with its binarizations and transforms (ISO/IEC 23092-2, clause 12).

Shared with the kernels of other folders: kernels.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._cabac.codec import Cabac
    from seqcodecs._cabac.kernels import (
        BlockDecoder,
        SubsequenceDecoder,
        SubsequenceEncoder,
        count_literals,
        resize,
    )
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
