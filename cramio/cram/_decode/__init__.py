"""From the blocks of one slice to a batch (section 10)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._decode.plan import Plan
    from cramio.cram._decode.slice_reader import SliceReader
else:
    __getattr__ = on_first_use(__name__)
