# cython: binding=True
"""The compiled helpers of every format."""

include "structure.pxi"
include "bits.pxi"
include "general.pxi"
