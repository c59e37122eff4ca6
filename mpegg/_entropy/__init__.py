"""Descriptors, and how their subsequences are entropy-coded in a block (ISO/IEC 23092-2, 8 and 12).

Shared with the kernels of other folders: constants.pxd, words.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._entropy.configuration import (
        CABAC,
        GENIE_FLAGS_COUNT,
        LZMA,
        ZSTD,
        DescriptorConfiguration,
        reserved,
    )
    from mpegg._entropy.descriptors import (
        ALPHABETS,
        DEPENDENT,
        SUBSEQUENCE_COUNTS,
        TOKENTYPES,
        Descriptor,
        alphabet_size,
        symbol_width,
    )
    from mpegg._entropy.payload import block_decoder, general_codec
    from mpegg._entropy.presets import Models, configurations, quality_model
else:
    __getattr__ = on_first_use(__name__)
