"""What BAI and CSI do for each record and bin."""

include "table.pxi"
include "builder.pxi"
