"""pysam's alignment API on top of cramio, for programs that were written for it. It reads MPEG-G too.

    import cramio.pysam as pysam

`python -m cramio.pysam PROGRAM ARGUMENTS` runs an unchanged program with this module in pysam's place.
"""

import sys as _sys

from cramio.pysam._commands import Command as _Command
from cramio.pysam._commands import quickcheck
from cramio.pysam._constants import (
    CBACK,
    CDEL,
    CDIFF,
    CEQUAL,
    CHARD_CLIP,
    CIGAR_OPS,
    CINS,
    CMATCH,
    CPAD,
    CREF_SKIP,
    CSOFT_CLIP,
    FDUP,
    FMREVERSE,
    FMUNMAP,
    FPAIRED,
    FPROPER_PAIR,
    FQCFAIL,
    FREAD1,
    FREAD2,
    FREVERSE,
    FSECONDARY,
    FSUPPLEMENTARY,
    FUNMAP,
    KEY_NAMES,
    SAM_FLAGS,
)
from cramio.pysam._errors import SamtoolsError
from cramio.pysam._fasta import FastaFile
from cramio.pysam._fastx import FastxFile, FastxRecord
from cramio.pysam._file import AlignmentFile, IndexedReads, IndexStats, IteratorRow
from cramio.pysam._header import AlignmentHeader
from cramio.pysam._helpers import (
    array_to_qualitystring,
    get_encoding_error_handler,
    get_verbosity,
    qualities_to_qualitystring,
    qualitystring_to_array,
    reverse_complement,
    reverse_complement_inplace,
    set_encoding_error_handler,
    set_verbosity,
)
from cramio.pysam._modules import complete as _complete
from cramio.pysam._modules import stand_in as _stand_in  # noqa: F401
from cramio.pysam._pileup import IteratorColumn, PileupColumn, PileupRead
from cramio.pysam._segment import AlignedSegment

# The versions whose behaviour this module follows. Programs check them.
__version__ = "0.24.1"
__samtools_version__ = __htslib_version__ = __bcftools_version__ = "1.24"

HTSFile = Samfile = AlignmentFile
AlignedRead = AlignedSegment
Fastafile = FastaFile
FastqFile, FastqProxy = FastxFile, FastxRecord
IteratorRowAll = IteratorRowAllRefs = IteratorRowRegion = IteratorRow
IteratorColumnAll = IteratorColumnAllRefs = IteratorColumnRegion = IteratorColumn

cat, depth, faidx, flagstat, idxstats = map(_Command, ("cat", "depth", "faidx", "flagstat", "idxstats"))
index, merge, reheader, sort, view = map(_Command, ("index", "merge", "reheader", "sort", "view"))

__all__ = [
    "CBACK",
    "CDEL",
    "CDIFF",
    "CEQUAL",
    "CHARD_CLIP",
    "CIGAR_OPS",
    "CINS",
    "CMATCH",
    "CPAD",
    "CREF_SKIP",
    "CSOFT_CLIP",
    "FDUP",
    "FMREVERSE",
    "FMUNMAP",
    "FPAIRED",
    "FPROPER_PAIR",
    "FQCFAIL",
    "FREAD1",
    "FREAD2",
    "FREVERSE",
    "FSECONDARY",
    "FSUPPLEMENTARY",
    "FUNMAP",
    "KEY_NAMES",
    "SAM_FLAGS",
    "AlignedRead",
    "AlignedSegment",
    "AlignmentFile",
    "AlignmentHeader",
    "FastaFile",
    "Fastafile",
    "FastqFile",
    "FastqProxy",
    "FastxFile",
    "FastxRecord",
    "HTSFile",
    "IndexStats",
    "IndexedReads",
    "IteratorColumn",
    "IteratorRow",
    "PileupColumn",
    "PileupRead",
    "Samfile",
    "SamtoolsError",
    "array_to_qualitystring",
    "cat",
    "depth",
    "faidx",
    "flagstat",
    "get_encoding_error_handler",
    "get_verbosity",
    "idxstats",
    "index",
    "merge",
    "qualities_to_qualitystring",
    "qualitystring_to_array",
    "quickcheck",
    "reheader",
    "reverse_complement",
    "reverse_complement_inplace",
    "set_encoding_error_handler",
    "set_verbosity",
    "sort",
    "view",
]
_complete(_sys.modules[__name__])
