# cython: annotation_typing=False, binding=True
"""What depth, counts and pileups do for each row and position."""

include "sweep.pxi"
include "counting.pxi"
include "depth_lines.pxi"
include "pileup_column.pxi"
include "pileup.pxi"
