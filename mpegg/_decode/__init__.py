"""From the blocks of one access unit, or from .mgrec records, to rows (ISO/IEC 23092-2, 10, 11 and 13)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._decode.records import RecordParser, ShortUnits, bases_of, fill_mates, mate_table, wanted_mates
    from mpegg._decode.ref_transform import Fetch
    from mpegg._decode.row_options import SEQUENCE_IDS, RowOptions, ref_id_table
    from mpegg._decode.unit import UnitDecoder, decode_unit, error_of, no_reference, plain_plan
else:
    __getattr__ = on_first_use(__name__)
