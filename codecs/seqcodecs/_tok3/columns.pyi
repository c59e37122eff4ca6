from seqcodecs._base import Bytes

class Column:
    rows: int
    size: int
    filled: int
    shortest: int
    longest: int
    def cut_bytes(self, count: int) -> tuple[Column, Column]: ...
    def cut_number(self) -> tuple[Column, Column]: ...
    def cut_word(self) -> tuple[Column, Column]: ...
    def common_suffix(self) -> bytes: ...

class Links:
    distances: bytes

class Names:
    count: int
    whole: Column
    types: bytes
    repeats: bytes
    def __init__(self, data: Bytes) -> None: ...
    def link(self) -> Links: ...
    def link_by(self, key: Column, most: int) -> Links | None: ...
