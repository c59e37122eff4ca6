from collections.abc import Callable

from cramio.cram._decode.plan import Plan
from cramio.cram._format import Block, BlockTable, SliceHeader
from cramio.cram._reference import ReferenceWindows
from seqrecords._model import RecordBatch

class SliceDecoder:
    def __init__(
        self, plan: Plan, contig_count: int, read_groups: tuple[bytes, ...], name_prefix: bytes
    ) -> None: ...
    def decode(
        self,
        header: SliceHeader,
        table: BlockTable[Block],
        windows: ReferenceWindows | None,
        batch: RecordBatch,
        on_unread: Callable[[int], None] | None,
    ) -> None: ...
