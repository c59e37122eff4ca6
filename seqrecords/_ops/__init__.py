"""Work on batches, whatever the format: sorting, merging and counting.

Shared with the kernels of other folders: kernels.pxd, keys.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._ops.headers import Union, UnitedContigs, in_order, lines_of
    from seqrecords._ops.kernels import (
        UNPLACED,
        ContigTally,
        KeyedBatch,
        NewIdentifiers,
        Order,
        count_kinds,
        is_sorted,
        merge,
        position_key,
        rows_below,
    )
    from seqrecords._ops.queues import Queue, merge_tasks
    from seqrecords._ops.sorting import Sorting
    from seqrecords._ops.waiting import Rows, Waiting
else:
    __getattr__ = on_first_use(__name__)
