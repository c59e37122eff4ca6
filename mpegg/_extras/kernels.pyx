"""What the extras do for each row."""

include "order.pxi"
include "fields.pxi"
include "tags.pxi"
