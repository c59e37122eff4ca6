"""The reference bases under a slice, and the checks that they are the right ones (section 11).

Shared with the kernels of other folders: window.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._reference.bases import Anywhere, Loader, embedded, external, stretch
    from cramio.cram._reference.md5s import WritingReferences, from_spare_block, to_spare_block, with_md5s
    from cramio.cram._reference.stretches import Stretch, hash_together, neighbours, span_of
    from cramio.cram._reference.window import ReferenceWindows
else:
    __getattr__ = on_first_use(__name__)
