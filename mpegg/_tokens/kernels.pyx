"""Splitting names into tokens, and joining them again."""

include "splitter.pxi"
include "joiner.pxi"
include "sequences.pxi"
