"""MPEG-G (ISO/IEC 23092): .mgb, .mgg and .mgrec files.

`open` reads and writes records. `data_units` walks the parameter sets, access units and blocks of a file.
"""

from seqcodecs import _lazy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._configuration import DescriptorConfiguration
    from mpegg._descriptors import Descriptor
    from mpegg._open import data_units, open
    from mpegg._parameters import (
        Algorithm,
        ComputedReference,
        DataClass,
        EncodingParameters,
        ParameterSet,
        QualityParameters,
    )
    from mpegg._reader import MpeggReader
    from mpegg._units import AccessUnit, AccessUnitHeader, Block, RawReference, RawSequence
    from mpegg._writer import MpeggWriter
else:
    __getattr__ = _lazy.lazy_exports(
        __name__,
        {
            "AccessUnit": "mpegg._units",
            "AccessUnitHeader": "mpegg._units",
            "Algorithm": "mpegg._parameters",
            "Block": "mpegg._units",
            "ComputedReference": "mpegg._parameters",
            "DataClass": "mpegg._parameters",
            "Descriptor": "mpegg._descriptors",
            "DescriptorConfiguration": "mpegg._configuration",
            "EncodingParameters": "mpegg._parameters",
            "MpeggReader": "mpegg._reader",
            "MpeggWriter": "mpegg._writer",
            "ParameterSet": "mpegg._parameters",
            "QualityParameters": "mpegg._parameters",
            "RawReference": "mpegg._units",
            "RawSequence": "mpegg._units",
            "data_units": "mpegg._open",
            "open": "mpegg._open",
        },
    )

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
__dir__ = _lazy.public_names(__name__)
