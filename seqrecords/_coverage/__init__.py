"""What covers each position: depth, counts of bases, introns and pileups, all from one sweep of sorted rows."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._coverage.counts import base_counts, count_coverage, depth, find_introns, introns_in
    from seqrecords._coverage.kernels import DepthLines, Pileup, PileupColumn, PileupRead
    from seqrecords._coverage.rules import NOT_COUNTED, Rules
    from seqrecords._coverage.scope import Scope
    from seqrecords._coverage.style import Style, columns, pileup_sweep
else:
    __getattr__ = on_first_use(__name__)
