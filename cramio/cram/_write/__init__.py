"""Writing a whole file."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._write.copying import joined, obstacle_to_copying
    from cramio.cram._write.joining import CramPartWriter
    from cramio.cram._write.writer import CramWriter
else:
    __getattr__ = on_first_use(__name__)
