"""A file as it is stored: boxes, data units and parameter sets, and where each lies."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._format.boxes import (
        BOX_HEADER_SIZE,
        CONTIG_ORDER,
        MD5,
        Box,
        DatasetGroupHeader,
        DatasetHeader,
        FileHeader,
        ReferenceBox,
        ReferenceSequence,
        box,
        box_header,
        parameter_box,
        unit_header_box,
    )
    from mpegg._format.index_table import indexed_opening, with_unit_counts
    from mpegg._format.labels import read_labels
    from mpegg._format.layout import Dataset, Entry, Layout, RawEntry, UnitEntry
    from mpegg._format.parameters import (
        ALIGNED,
        REFERENCE,
        UNALIGNED,
        Algorithm,
        ComputedReference,
        DataClass,
        EncodingParameters,
        ParameterSet,
        QualityParameters,
    )
    from mpegg._format.scan_boxes import list_units, outline_mgg, scan_mgg
    from mpegg._format.scanning import kind_of, random_access, scan, scan_range
    from mpegg._format.sidecar import announces_extras, read_sidecar, write_sidecar
    from mpegg._format.sniff import detect
    from mpegg._format.streams import descriptor_decoder
    from mpegg._format.units import (
        PREFIX_SIZES,
        RAW_REFERENCE,
        AccessUnit,
        AccessUnitHeader,
        Block,
        RawReference,
        RawSequence,
        Slot,
        StoredUnit,
        data_unit,
        pack_blocks,
    )
    from mpegg._format.walking import Excerpt, box_at, children, chunks_of, copy_range
else:
    __getattr__ = on_first_use(__name__)
