"""Reading a whole file: in order, by region or by partition."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._read.query import find_index
    from cramio.cram._read.reader import CramReader
    from cramio.cram._read.scan import index_of
else:
    __getattr__ = on_first_use(__name__)
