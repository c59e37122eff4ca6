"""The name tokeniser (CRAM codecs 3.1, section 5)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._tok3.codec import Tok3
else:
    __getattr__ = on_first_use(__name__)
