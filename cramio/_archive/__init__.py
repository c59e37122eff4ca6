"""Whole files made from others: sort, merge, concatenate and reheader."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio._archive.concatenating import concatenate
    from cramio._archive.merging import merge
    from cramio._archive.reheading import reheader
    from cramio._archive.sorting import sort
else:
    __getattr__ = on_first_use(__name__)
