"""References that are computed from the reads: local and global assembly (ISO/IEC 23092-2, 11.3).

Shared with the kernels of other folders: consensus.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._assembly.assembler import group_by_overlap
    from mpegg._assembly.global_assembly import Assembly, assemble
else:
    __getattr__ = on_first_use(__name__)
