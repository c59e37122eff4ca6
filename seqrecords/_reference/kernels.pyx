"""What reading a FASTA does for each base and each contig."""

include "bases.pxi"
include "md5.pxi"
include "fai.pxi"
include "indexing.pxi"
include "file_spans.pxi"
