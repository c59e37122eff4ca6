"""Read and write CRAM and MPEG-G, and SAM, BAM and FASTQ beside them.

import cramio

with cramio.open("sample.cram", reference="ref.fa") as reads:
    for read in reads:
        print(read.query_name, read.reference_start, read.cigarstring)
"""

from cramio._version import __version__ as __version__
from seqcodecs._base.lazy import on_first_use as _on_first_use
from seqcodecs._base.lazy import public_names as _public_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio._archive import concatenate, merge, reheader, sort
    from cramio._cluster import read_dask
    from cramio._convert import Outcome, convert, convert_many
    from cramio._faidx import faidx
    from cramio._index import index
    from cramio._inspect import inspect
    from cramio._open import open
    from cramio._report import Difference, Report
    from cramio._scan_polars import scan_polars
    from cramio._statistics import flagstat, idxstats
    from cramio._validate import validate
    from seqcodecs._base import (
        ChecksumError,
        CorruptFileError,
        Error,
        FieldNotLoadedError,
        FileWarning,
        IndexMismatchError,
        LimitError,
        MissingDependencyError,
        MissingIndexError,
        MissingReferenceError,
        ReferenceMismatchError,
        RegionError,
        TransferError,
        TruncatedFileError,
        UnrepresentableError,
        UnsupportedCodecError,
        UnsupportedFormatError,
        UnsupportedVersionError,
        limits,
    )
    from seqrecords import (
        Header,
        Partition,
        PileupColumn,
        PileupRead,
        Reader,
        Record,
        RecordBatch,
        Records,
        Writer,
    )
else:
    __getattr__ = _on_first_use(__name__)

__all__ = [
    "ChecksumError",
    "CorruptFileError",
    "Difference",
    "Error",
    "FieldNotLoadedError",
    "FileWarning",
    "Header",
    "IndexMismatchError",
    "LimitError",
    "MissingDependencyError",
    "MissingIndexError",
    "MissingReferenceError",
    "Outcome",
    "Partition",
    "PileupColumn",
    "PileupRead",
    "Reader",
    "Record",
    "RecordBatch",
    "Records",
    "ReferenceMismatchError",
    "RegionError",
    "Report",
    "TransferError",
    "TruncatedFileError",
    "UnrepresentableError",
    "UnsupportedCodecError",
    "UnsupportedFormatError",
    "UnsupportedVersionError",
    "Writer",
    "concatenate",
    "convert",
    "convert_many",
    "faidx",
    "flagstat",
    "idxstats",
    "index",
    "inspect",
    "limits",
    "merge",
    "open",
    "read_dask",
    "reheader",
    "scan_polars",
    "sort",
    "validate",
]
__dir__ = _public_names(__name__)
