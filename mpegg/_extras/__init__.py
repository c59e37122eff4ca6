"""The extras, which hold what Part 2 cannot. docs/extras.md is their specification."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._extras.finding import are_announced, find_extras
    from mpegg._extras.groups import Extras, GroupOrder
    from mpegg._extras.head import EmbeddedUnit, Group, Head
    from mpegg._extras.kernels import (
        compose,
        inverse,
        numbers,
        predict,
        queue_up,
        spans_of,
        take,
        take_mates,
        with_mates_together,
    )
    from mpegg._extras.marks import HELD, KEY, SUFFIX
    from mpegg._extras.pace import FEW_GROUPS, groups_at_once
    from mpegg._extras.table import write_table
else:
    __getattr__ = on_first_use(__name__)
