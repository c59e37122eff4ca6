"""Reference bases: FASTA files, finding a header's contigs, and their MD5.

Shared with the kernels of other folders: kernels.pxd, packing.pxd, projection.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._reference.fasta import Contig, Fasta, as_plain_text, hash_spans
    from seqrecords._reference.fasta_index import make_fai
    from seqrecords._reference.kernels import TOGETHER, HeldSpan, PackedBases, hold, md5_digests
    from seqrecords._reference.projection import Projection, as_reference
    from seqrecords._reference.references import WORTH_PACKING, References
else:
    __getattr__ = on_first_use(__name__)
