"""The adaptive arithmetic coder and its range coder (CRAM codecs 3.1, section 4).

Shared with the kernels of other folders: range_coder.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._arith.codec import Arith
else:
    __getattr__ = on_first_use(__name__)
