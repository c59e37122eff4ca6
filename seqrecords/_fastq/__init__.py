"""FASTQ files, single or paired.

Shared with the kernels of other folders: tags.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._fastq.reader import FastqReader
    from seqrecords._fastq.writer import FastqWriter
else:
    __getattr__ = on_first_use(__name__)
