"""What the writer does for a whole file: numbering sequences, and filling the containers."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._write.indexing import is_indexed, write_indexed
    from mpegg._write.joining import MpeggPartWriter
    from mpegg._write.reference_dataset import write_fasta, write_reference
    from mpegg._write.writer import MpeggWriter
else:
    __getattr__ = on_first_use(__name__)
