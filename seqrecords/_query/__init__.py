"""Which records are wanted, and how much of them: regions, BED files, stages, expressions and controlled loss.

Shared with the kernels of other folders: name_hash.pxd, new_names.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._query.bed import read_bed
    from seqrecords._query.cache import BatchCache
    from seqrecords._query.expression import quoted
    from seqrecords._query.filters import (
        AllFilters,
        ExpressionFilter,
        NameFilter,
        ReadGroupFilter,
        Subsample,
        TagFilter,
    )
    from seqrecords._query.lists import read_words, with_listed_contigs
    from seqrecords._query.loss import Loss, recorded_losses
    from seqrecords._query.regions import END, UNPLACED, Span, contig_id, near_miss, parse_region, resolve
    from seqrecords._query.stages import Filter, FlagFilter, SpanFilter, Stage, TagChange
else:
    __getattr__ = on_first_use(__name__)
