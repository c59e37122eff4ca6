"""Measures the odds of qualities, for contexts that start from them and do not adapt.

CABAC forgets within some twenty bins. Where the odds stay the same, as in nanopore reads, that costs 3%.
"""

from __future__ import annotations

from math import log

from mpegg._encode.kernels import tally_qualities

_LEVELS = 64
_UNSEEN = 0.3  # is added to each count
_LEAST_ODDS = 0.01875  # of the LPS, in the last state. From one half in state 0, each is a like factor lower.
_WORTH_ORDER_2 = 0.98  # the most that it may leave. Fixed odds have too many contexts there.
# A number in the look-up table has three units of two bits, each of them truncated unary: its bins' (zeros, ones).
_TABLE_BINS = ((4, 5), (5, 1), (1, 0), *((1, 3), (1, 2), (1, 1)) * 2)


def measure_odds(qualities: bytes, *, may_have_order_2: bool) -> tuple[bytes, ...]:
    """The context_initialization_values of a look-up table, and then for the ranks that follow each quality.

    There are none if order 2 would gain as much. All `qualities` must be below 64.
    """
    pairs, first_order, second_order = tally_qualities(qualities)
    if may_have_order_2 and second_order < _WORTH_ORDER_2 * first_order:
        return ()
    rows = [bytes(_initial_value(*bins) for bins in _TABLE_BINS)]
    for start in range(0, len(pairs), _LEVELS):
        counts = sorted(pairs[start : start + _LEVELS], reverse=True)
        rows.append(
            bytes(_initial_value(count, sum(counts[rank + 1 :])) for rank, count in enumerate(counts))
        )
    return tuple(rows)


def up_to(odds: tuple[bytes, ...], highest: int) -> bytes:
    """The values for qualities up to `highest`, whose ranks can be no higher."""
    return odds[0] + b"".join(row[:highest] for row in odds[1:])


def _initial_value(zeros: float, ones: float) -> int:
    """Table 119, backwards."""
    odds = (min(zeros, ones) + _UNSEEN) / (zeros + ones + 2 * _UNSEEN)
    state = min(round(63 * log(2 * odds, 2 * _LEAST_ODDS)), 62)
    return 64 + state if ones >= zeros else 63 - state
