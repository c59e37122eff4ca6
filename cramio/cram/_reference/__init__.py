"""The reference bases under a slice, and the checks that they are the right ones (section 11).

Shared with the kernels of other folders: window.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._reference.bases import (
        WholeContigs,
        embedded_windows,
        external_windows,
        only_windows,
        span_windows,
    )
    from cramio.cram._reference.md5s import CarriedMd5s, WritingReferences, from_spare_block, to_spare_block
    from cramio.cram._reference.spans import (
        MOST_TOGETHER,
        Neighbours,
        SliceSpan,
        most_neighbours,
        with_neighbours,
    )
    from cramio.cram._reference.uri import with_ur
    from cramio.cram._reference.window import ReferenceWindows
else:
    __getattr__ = on_first_use(__name__)
