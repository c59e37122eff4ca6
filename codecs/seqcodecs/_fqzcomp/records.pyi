from seqcodecs._base import Bytes

class QualityRecords:
    count: int
    size: int
    shortest: int
    longest: int
    duplicates: int
    reversed: int
    def __init__(self, qualities: Bytes, lengths: bytes, reverse: bytes = b"") -> None: ...
    def unreversed(self) -> QualityRecords: ...
    def histogram(self) -> list[int]: ...
