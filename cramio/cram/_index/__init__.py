"""The .crai index (section 12)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._index.crai import Index, IndexEntry
    from cramio.cram._index.entries import IndexBuilder, check_coverage, describes, mismatch
    from cramio.cram._index.kernels import (
        Extent,
        Extents,
        bases_to_embed,
        distance,
        extents_of,
        extents_of_parts,
        filler_end,
        first_slice_end,
        rows_within,
        sole_contig,
        weigh,
    )
else:
    __getattr__ = on_first_use(__name__)
