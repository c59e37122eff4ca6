"""CABAC's coding of subsequences and blocks, both ways."""

include "decoder.pxi"
include "blocks.pxi"
include "words.pxi"
include "encoder.pxi"
include "splitting.pxi"
