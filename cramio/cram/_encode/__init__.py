"""From a batch to the blocks of one slice (section 10, backwards)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._encode.draft import Draft, EncodedSlice
    from cramio.cram._encode.profiles import profile
    from cramio.cram._encode.slice_writer import SliceWriter
    from cramio.cram._encode.trials import Once, Trial
else:
    __getattr__ = on_first_use(__name__)
