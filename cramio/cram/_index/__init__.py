"""The .crai index (section 12)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._index.crai import Index, IndexEntry, read_entries, write_entries
    from cramio.cram._index.entries import IndexBuilder, check_coverage, describes, mismatch
    from cramio.cram._index.extents import (
        Run,
        bases_to_embed,
        filler_end,
        first_slice_end,
        rows_within,
        runs,
        weigh,
    )
else:
    __getattr__ = on_first_use(__name__)
