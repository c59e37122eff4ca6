"""A file as it is stored: boxes, data units and parameter sets, and where each lies."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._format.boxes import (
        BOX_HEADER_SIZE,
        MD5,
        DatasetGroupHeader,
        DatasetHeader,
        FileHeader,
        ReferenceBox,
        ReferenceSequence,
        access_unit_box,
        box,
        box_header,
        parameter_box,
    )
    from mpegg._format.layout import Dataset, Layout, RawEntry, UnitEntry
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
    from mpegg._format.scanning import kind_of, random_access, scan
    from mpegg._format.sidecar import announces_extras, read_sidecar, write_sidecar
    from mpegg._format.sniff import detect
    from mpegg._format.units import (
        PREFIX_SIZES,
        RAW_REFERENCE,
        AccessUnit,
        AccessUnitHeader,
        Block,
        RawReference,
        RawSequence,
        data_unit,
    )
else:
    __getattr__ = on_first_use(__name__)
