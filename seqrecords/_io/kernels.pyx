"""The compiled parts of input and output."""

include "allocator.pxi"
include "lock.pxi"
include "pread.pxi"
include "bgzf_blocks.pxi"
