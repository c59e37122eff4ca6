from seqrecords._columns import Batch, OwnedInterner
from seqrecords._query.expression import Step

class Machine:
    def __init__(self, text: str, steps: list[Step]) -> None: ...
    def mask(
        self, batch: Batch, read_groups: OwnedInterner, libraries: bytes, offsets: bytes
    ) -> bytearray: ...
