"""rANS 4x8 and rANS Nx16 (CRAM codecs 3.1, sections 2 and 3)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._rans.codecs import Rans4x8, RansNx16
else:
    __getattr__ = on_first_use(__name__)
