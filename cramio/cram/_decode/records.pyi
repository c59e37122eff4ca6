from cramio.cram._decode.plan import Plan
from cramio.cram._decode.series import SeriesSet
from cramio.cram._format import SliceHeader
from cramio.cram._reference import ReferenceWindows
from seqrecords._model import RecordBatch

class SliceDecoder:
    def __init__(
        self,
        plan: Plan,
        header: SliceHeader,
        series: SeriesSet,
        windows: ReferenceWindows | None,
        read_groups: tuple[bytes, ...],
    ) -> None: ...
    def decode(self, batch: RecordBatch, name_prefix: bytes) -> None: ...

# Compiled functions only: see _features.pxd.
