# cython: binding=True
"""Both rANS codecs, which share their vector code."""

include "rans_4x8.pxi"
include "rans_nx16.pxi"
