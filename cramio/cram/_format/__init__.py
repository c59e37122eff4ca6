"""A file as it is stored: data types, blocks, containers, slices and encodings (sections 2 to 9, and 13).

Shared with the kernels of other folders: edits.pxd, itf8.pxd, kernels.pxd, mates.pxd, strings.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._format.block import (
        LONGEST_BLOCK_HEADER,
        RAW,
        WITH_CRC32,
        Block,
        Content,
        Version,
        read_header_block,
    )
    from cramio.cram._format.compression_header import (
        CompressionHeader,
        stored_entry,
        stored_map,
        stored_preservation_map,
    )
    from cramio.cram._format.container import (
        CONTAINER_FIELDS,
        Container,
        ContainerHeader,
        eof_container,
        parse_compression_header,
    )
    from cramio.cram._format.encodings import CORE, Encoding
    from cramio.cram._format.file import CramFile, file_start
    from cramio.cram._format.kernels import BlockTable, CramCursor, pack, restore, set_aside, stored_block
    from cramio.cram._format.names import ContentType, EncodingId
    from cramio.cram._format.sam_header import header_text, read_group_tags, undisputed_read_group_tags
    from cramio.cram._format.slice import (
        MULTIPLE_REFERENCES,
        NO_MD5,
        ORIGINALS_ID,
        SLICE_FIELDS,
        UNMAPPED,
        Slice,
        SliceHeader,
        StoredSlice,
    )
else:
    __getattr__ = on_first_use(__name__)
