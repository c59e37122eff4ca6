"""What the name tokeniser does for each name."""

include "decoder.pxi"
include "columns.pxi"
include "tokens.pxi"
include "encoder.pxi"
