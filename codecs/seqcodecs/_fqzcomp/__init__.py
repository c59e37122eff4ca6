"""fqzcomp, the codec for qualities (CRAM codecs 3.1, section 6)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._fqzcomp.codec import Fqzcomp
else:
    __getattr__ = on_first_use(__name__)
