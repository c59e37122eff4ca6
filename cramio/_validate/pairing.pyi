from array import array

from seqrecords._ops import KeyedBatch, Order

class ContentOrder(Order):
    def __init__(self, ids: array[int] | None) -> None: ...

def pair_up(
    first: KeyedBatch, i: int, first_stop: int, second: KeyedBatch, j: int, second_stop: int
) -> tuple[int, int, list[array[int]]]: ...
