"""Work on a Dask cluster: data frames, and jobs that behave as if they ran in the caller."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio._cluster.frames import read_dask
    from cramio._cluster.jobs import (
        Job,
        Steps,
        check_partitions,
        connected,
        follow,
        for_workers,
        partition_count,
    )
    from cramio._cluster.patterns import expanded
else:
    __getattr__ = on_first_use(__name__)
