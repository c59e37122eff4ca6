"""Arrow's structures, and the loops that turn batches into them and back."""

include "abi.pxi"
include "arrays.pxi"
include "rows.pxi"
