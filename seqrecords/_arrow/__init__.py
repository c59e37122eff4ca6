"""Batches as Arrow tables, through Arrow's C interface.

Shared with the kernels of other folders: kernels.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._arrow.kernels import Array, Field, TagColumns, field_array, schema_capsule, view_of
    from seqrecords._arrow.layout import (
        OTHER_TAGS,
        TAG_TYPES,
        Converted,
        TableLayout,
        TagKinds,
        is_tag,
        tag_of_column,
    )
    from seqrecords._arrow.reading import (
        NUMERIC_FIELDS,
        TableReader,
        require_fields,
        stream_of,
        warn_of_other_columns,
    )
    from seqrecords._arrow.table import (
        MapBatches,
        Table,
        batch_array,
        batch_schema,
        batch_stream,
        started_stream,
    )
else:
    __getattr__ = on_first_use(__name__)
