"""The node that stands for read_dask in Dask's query plans. Importing this imports Dask."""

from __future__ import annotations

from typing import Any

from dask.dataframe.dask_expr import new_collection
from dask.dataframe.dask_expr._expr import Index
from dask.dataframe.dask_expr._reductions import Len
from dask.dataframe.dask_expr.io import FromMapProjectable


class ReadCramio(FromMapProjectable):  # type: ignore[misc]
    """What `from_map` makes, except that its length and its index do not cost every column."""

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        if isinstance(parent, Len | Index) and self.columns:
            return type(parent)(self.substitute_parameters({"columns": [], "_series": False}))
        return super()._simplify_up(parent, dependents)


def data_frame(load: Any, partitions: list[Any], meta: Any) -> Any:
    """A frame whose partitions are `load(partition, columns=...)`, and look like the empty `meta`."""
    return new_collection(
        ReadCramio(
            load, [partitions], None, [], {}, columns_arg_required=True, user_meta=meta, label="read-cramio"
        )
    )
