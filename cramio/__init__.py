"""Read and write CRAM and MPEG-G, and SAM, BAM and FASTQ beside them.

import cramio

with cramio.open("sample.cram", reference="ref.fa") as reads:
    for read in reads:
        print(read.query_name, read.reference_start, read.cigarstring)
"""

from seqcodecs import _lazy
from seqcodecs._errors import (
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
)
from seqcodecs._limits import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio._convert import convert
    from cramio._dask import read_dask
    from cramio._index import index
    from cramio._inspect import inspect
    from cramio._open import open
    from cramio._report import Difference, Report
    from cramio._validate import validate
    from seqrecords import Header, Partition, Reader, Record, RecordBatch, Records, Writer
else:
    __getattr__ = _lazy.lazy_exports(
        __name__,
        {
            **{name: f"cramio._{name}" for name in ("convert", "index", "inspect", "open", "validate")},
            **dict.fromkeys(("Difference", "Report"), "cramio._report"),
            **dict.fromkeys(("Header", "Partition", "Reader", "Record", "RecordBatch"), "seqrecords"),
            **dict.fromkeys(("Records", "Writer"), "seqrecords"),
            "read_dask": "cramio._dask",
        },
    )

__version__ = "0.1.0"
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
    "Partition",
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
    "convert",
    "index",
    "inspect",
    "limits",
    "open",
    "read_dask",
    "validate",
]
__dir__ = _lazy.public_names(__name__)
