"""What encoding does for each read, once it is plain."""

include "plan.pxi"
include "unit.pxi"
include "mgrec.pxi"
