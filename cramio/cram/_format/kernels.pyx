"""The parts of the format that are read and written a byte at a time."""

include "cursor.pxi"
include "blocks.pxi"
include "originals.pxi"
