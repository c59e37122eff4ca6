"""What validation does for each row."""

include "header_claims.pxi"
include "rows.pxi"
include "pairing.pxi"
