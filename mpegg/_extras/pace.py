"""How many groups are worth coding at one time. Each takes about 50 MB."""

from __future__ import annotations

import sys

from mpegg._entropy import LZMA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from mpegg._format import EncodingParameters

FEW_GROUPS = 6
_BYTES_PER_THREAD = 1 << 17


def groups_at_once(coded_size: int, parameter_sets: Iterable[EncodingParameters]) -> int:
    """More would only wait for the main thread, whose work for a group is the same however well it compresses."""
    if any(each.crps or each.configurations[0][0].encoding_mode_id == LZMA for each in parameter_sets):
        return sys.maxsize  # Those take long over few bytes.
    return max(FEW_GROUPS, coded_size // _BYTES_PER_THREAD)
