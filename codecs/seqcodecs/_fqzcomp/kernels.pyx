"""What fqzcomp does for each record and quality."""

include "records.pxi"
include "coder.pxi"
include "statistics.pxi"
