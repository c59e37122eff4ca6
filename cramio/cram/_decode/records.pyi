from cramio.cram._plan import Plan
from cramio.cram._series import SeriesSet
from cramio.cram._slice import SliceHeader
from cramio.cram._window import ReferenceWindows
from seqrecords._batch import RecordBatch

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
