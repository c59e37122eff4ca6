"""Counts for each position of a span, and for each intron."""

from __future__ import annotations

from array import array
from collections import Counter
from contextlib import closing

from seqrecords._columns import Selection
from seqrecords._coverage.kernels import Sweep, count_bases, count_depth, count_introns
from seqrecords._coverage.rules import NOT_COUNTED, Rules
from seqrecords._coverage.scope import EVERY_CONTIG, Scope
from seqrecords._model import Record, RecordCursor
from seqrecords._query import END

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from numpy.typing import NDArray

    from seqrecords._model import RecordBatch

_BASE_KINDS = 6  # A, C, G, T, any other letter, deleted
_SKIP = 3
_ON_REFERENCE = (0, 2, 3, 7, 8)  # M D N = X


def depth(scope: Scope, rules: Rules, deletions: bool) -> NDArray[Any]:
    import numpy

    scope = scope.within_contig()
    counts = numpy.zeros(scope.stop - scope.start + 1, numpy.int32)
    with closing(scope.sweep(rules)) as sweep:
        count_depth(sweep, counts, deletions)
    return counts[:-1]


def base_counts(
    scope: Scope, rules: Rules, by_strand: bool, mask_of: Callable[[RecordBatch], bytes] | None = None
) -> NDArray[Any]:
    import numpy

    scope = scope.within_contig()
    counts = numpy.zeros((*(2,) * bool(by_strand), _BASE_KINDS, scope.stop - scope.start), numpy.int32)
    selection = scope.records._selection.plus("seq", "qname") if mask_of else Selection(["seq"])
    with closing(scope.sweep(rules, selection, mask_of=mask_of)) as sweep:
        count_bases(sweep, counts, by_strand)
    return counts


def count_coverage(
    scope: Scope, quality_threshold: int, read_callback: Any, kind: type[Record] = Record
) -> tuple[array[int], ...]:
    """A `read_callback` that is a function gets records of the class `kind`."""

    def mask_of(batch: RecordBatch) -> bytes:
        return bytes(bool(read_callback(record)) for record in RecordCursor([batch], kind))

    if not callable(read_callback) and read_callback not in ("all", "nofilter"):
        raise ValueError(f"read_callback is 'nofilter', 'all' or a function, not {read_callback!r}")
    rules = Rules(
        flag_filter=NOT_COUNTED if read_callback == "all" else 0,
        min_base_quality=quality_threshold or 0,
        needs_qualities=bool(quality_threshold),
    )
    counts = base_counts(scope, rules, False, mask_of if callable(read_callback) else None)
    return tuple(array("L", row.astype("L").tobytes()) for row in counts[:4])


def introns_in(batches: Iterable[RecordBatch]) -> Counter[tuple[int, int]]:
    """They may come in any order."""
    return Counter(count_introns(Sweep(iter(batches), None, Rules(flag_filter=0), EVERY_CONTIG, 0, END)))


def find_introns(records: Iterable[Record]) -> Counter[tuple[int, int]]:
    if hasattr(records, "_map"):
        with closing(Scope(records).sweep(Rules(flag_filter=0))) as sweep:
            return Counter(count_introns(sweep))
    introns: Counter[tuple[int, int]] = Counter()
    for record in records:  # The caller has taken them out of their batches.
        pos = record.reference_start
        for operation, length in record.cigartuples or ():
            if operation == _SKIP:
                introns[pos, pos + length] += 1
            pos += length * (operation in _ON_REFERENCE)
    return introns
