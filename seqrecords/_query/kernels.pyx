"""What filters and changes do for each row."""

include "masks.pxi"
include "evaluate.pxi"
include "tag_changes.pxi"
include "lossy.pxi"
