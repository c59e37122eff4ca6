"""rANS 4x8 and rANS Nx16 (CRAM codecs 3.1, sections 2 and 3)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._rans.rans_4x8 import Rans4x8
    from seqcodecs._rans.rans_nx16 import RansNx16
else:
    __getattr__ = on_first_use(__name__)
