"""Columns to lines of SAM, and back. Records and tables print through this too.

Shared with the kernels of other folders: fields.pxd, parse_lines.pxd, parse_values.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._text.format_lines import format_batch
    from seqrecords._text.parse_lines import SamParser, count_lines, header_size
else:
    __getattr__ = on_first_use(__name__)
