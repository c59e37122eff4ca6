"""Chooses the encoding parameters of an access unit (ISO/IEC 23092-2, 7.4.2)."""

from __future__ import annotations

from functools import lru_cache

from mpegg._encode.kernels import BlockEncoder
from mpegg._encode.payloads import block_encoder
from mpegg._entropy import Models, configurations
from mpegg._format import (
    Algorithm,
    ComputedReference,
    DataClass,
    EncodingParameters,
    QualityParameters,
)
from seqcodecs._base import Structure

_ALIGNED_CLASSES = tuple(DataClass)[:-1]
_PRINTABLE = bytes(range(33, 127))
WINDOWS = (1 << 12, 1 << 16, 1 << 20, (1 << 24) - 1)  # the values of cr_buf_max_size in use


class UnitKind(Structure, kw_only=True):
    """What a unit's parameter set must allow, as plan.pxi finds it."""

    alphabet_id: int
    window: int  # cr_buf_max_size under local assembly, and otherwise 0
    assembled: bool  # globally
    is_tiny: bool  # among very many
    mapped: bool
    paired: bool
    spliced: bool
    has_qualities: bool
    has_group: bool
    far_positions: bool
    long_reads: bool
    top_quality: int  # None is higher.
    binned: bool

    @property
    def crps(self) -> ComputedReference | None:
        if self.window:
            return ComputedReference(Algorithm.LOCAL_ASSEMBLY, 0, self.window)
        return ComputedReference(Algorithm.GLOBAL_ASSEMBLY) if self.assembled else None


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
    bins: bytes = b"",
) -> tuple[EncodingParameters, tuple[BlockEncoder, ...]]:
    """Also gives the encoder of each descriptor. `bins` has the Phred values of a codebook, if there is to be one.

    read_length is always 0, so that a file never runs out of parameter sets. Runs of rlen are cheap.
    """
    classes = _ALIGNED_CLASSES if mapped else (DataClass.U,)
    chosen = configurations(entropy, alphabet_id, genie, models)
    parameters = EncodingParameters(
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
            _qualities(each, genie, bins) if has_qualities else QualityParameters() for each in classes
        ),
        crps=crps,
    )
    return parameters, tuple(block_encoder(configuration, alphabet_id) for configuration in chosen)


def _qualities(class_id: DataClass, genie: bool, bins: bytes) -> QualityParameters:
    codebook = bytes(_PRINTABLE[quality] for quality in bins)
    if genie:  # It misreads the preset codebook, and ignores qv_reverse_flag.
        count = 2 if class_id in (DataClass.I, DataClass.HM) else 1
        return QualityParameters((codebook or _PRINTABLE,) * count)
    return QualityParameters((codebook,) if bins else None, qv_reverse_flag=class_id != DataClass.U)
