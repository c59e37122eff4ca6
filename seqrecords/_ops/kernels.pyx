"""What merging headers and counting do for each row."""

include "identifiers.pxi"
include "tallies.pxi"
