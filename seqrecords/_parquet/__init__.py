"""Parquet files and datasets, through pyarrow."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._parquet.reader import ParquetReader
    from seqrecords._parquet.writer import ParquetWriter
else:
    __getattr__ = on_first_use(__name__)
