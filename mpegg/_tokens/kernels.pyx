"""Joins tokens into names."""

include "joiner.pxi"
include "sequences.pxi"
