"""cramio.convert and cramio.convert_many: in this process, or in parts on a cluster."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio._convert.cohort import Outcome, convert_many, outcomes
    from cramio._convert.run import convert
else:
    __getattr__ = on_first_use(__name__)
