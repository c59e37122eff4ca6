"""The compiled parts of input and output."""

include "lock.pxi"
include "bgzf_blocks.pxi"
