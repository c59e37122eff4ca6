"""What an index does for each row and entry."""

include "extents.pxi"
include "table.pxi"
