"""Chooses the encoding parameters of an access unit (ISO/IEC 23092-2, 7.4.2)."""

from __future__ import annotations

from functools import lru_cache

from mpegg._entropy import Models, configurations
from mpegg._format import (
    ComputedReference,
    DataClass,
    EncodingParameters,
    QualityParameters,
)

_ALIGNED_CLASSES = tuple(DataClass)[:-1]
_PRINTABLE = bytes(range(33, 127))
_NO_INDEX = 0xFF
_WINDOWS = (1 << 12, 1 << 16, 1 << 20, (1 << 24) - 1)  # the values of cr_buf_max_size in use
_READS_IN_WINDOW = {False: 128, True: 10}  # by whether it is for Genie, whose time grows with the window


def windows_for(longest_read: int, genie: bool) -> tuple[int, ...]:
    """The values of cr_buf_max_size to try for local assembly, in order."""
    wanted = min(longest_read * _READS_IN_WINDOW[genie], _WINDOWS[-1])
    return tuple(size for size in _WINDOWS if size >= wanted)[: 2 if genie else None]


@lru_cache(maxsize=256)
def parameters_for(
    entropy: str,
    genie: bool,
    dataset_type: int,
    models: Models,
    *,
    alphabet_id: int = 0,
    mapped: bool = False,
    paired: bool = False,
    spliced: bool = False,
    has_qualities: bool = False,
    groups: tuple[bytes, ...] = (),
    crps: ComputedReference | None = None,
) -> EncodingParameters:
    """read_length is always 0, so that a file never runs out of parameter sets. Runs of rlen are cheap."""
    classes = _ALIGNED_CLASSES if mapped else (DataClass.U,)
    chosen = configurations(entropy, alphabet_id, genie, models)
    return EncodingParameters(
        dataset_type=dataset_type,
        alphabet_id=alphabet_id,
        number_of_template_segments=1 + paired,
        pos_40_bits_flag=models.far_positions,
        qv_depth=int(has_qualities),
        as_depth=int(mapped),
        class_ids=classes,
        configurations=tuple((configuration,) for configuration in chosen),
        rgroup_ids=groups,
        spliced_reads_flag=spliced,
        qualities=tuple(
            _qualities(each, genie) if has_qualities else QualityParameters() for each in classes
        ),
        crps=crps,
    )


def _qualities(class_id: DataClass, genie: bool) -> QualityParameters:
    if genie:  # It misreads the preset codebook, and ignores qv_reverse_flag.
        return QualityParameters((_PRINTABLE,) * (2 if class_id in (DataClass.I, DataClass.HM) else 1))
    return QualityParameters(qv_reverse_flag=class_id != DataClass.U)


def with_codebook(
    parameters: EncodingParameters, symbols: list[bytes], bins: bytes
) -> tuple[EncodingParameters, list[bytes]]:
    """Make the Phred values `bins` the codebooks, and the qualities in the subsequences of qv their indices.

    Nothing changes if a quality is not among them, as happens where one is made up for a read with no SEQ.
    """
    table = bytearray([_NO_INDEX]) * 256
    for index, quality in enumerate(bins):
        table[quality] = index
    indices = [qualities.translate(table) for qualities in symbols[2:]]
    if any(_NO_INDEX in each for each in indices):
        return parameters, symbols
    codebook = bytes(_PRINTABLE[quality] for quality in bins)
    qualities = tuple(
        each._replace(qv_recon=(codebook,) * len(each.codebooks)) for each in parameters.qualities
    )
    return parameters._replace(qualities=qualities), [*symbols[:2], *indices]
