"""MPEG-G (ISO/IEC 23092): .mgb, .mgg and .mgrec files.

`open` reads and writes records. `data_units` walks the parameter sets, access units and blocks of a file.
"""

from seqcodecs._base.lazy import on_first_use as _on_first_use
from seqcodecs._base.lazy import public_names as _public_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._entropy import Descriptor, DescriptorConfiguration
    from mpegg._format import (
        AccessUnit,
        AccessUnitHeader,
        Algorithm,
        Block,
        ComputedReference,
        DataClass,
        EncodingParameters,
        ParameterSet,
        QualityParameters,
        RawReference,
        RawSequence,
    )
    from mpegg._open import data_units, open
    from mpegg._read import MpeggReader
    from mpegg._write import MpeggWriter
else:
    __getattr__ = _on_first_use(__name__)

__all__ = [
    "AccessUnit",
    "AccessUnitHeader",
    "Algorithm",
    "Block",
    "ComputedReference",
    "DataClass",
    "Descriptor",
    "DescriptorConfiguration",
    "EncodingParameters",
    "MpeggReader",
    "MpeggWriter",
    "ParameterSet",
    "QualityParameters",
    "RawReference",
    "RawSequence",
    "data_units",
    "open",
]
__dir__ = _public_names(__name__)
