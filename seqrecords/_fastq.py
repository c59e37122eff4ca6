"""FASTQ in and out. Each side is imported only when it is used."""

from seqcodecs._lazy import lazy_exports

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._fastq_reader import FastqReader
    from seqrecords._fastq_writer import FastqWriter

__all__ = ["FastqReader", "FastqWriter"]
__getattr__ = lazy_exports(
    __name__, {"FastqReader": "seqrecords._fastq_reader", "FastqWriter": "seqrecords._fastq_writer"}
)
