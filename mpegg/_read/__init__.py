"""Whole files: the names and bases of their contigs, and their rows in order of position."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._read.reader import MpeggReader
else:
    __getattr__ = on_first_use(__name__)
