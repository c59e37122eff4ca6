"""What sorting, merging and counting do for each row."""

include "identifiers.pxi"
include "tallies.pxi"
include "merging.pxi"
