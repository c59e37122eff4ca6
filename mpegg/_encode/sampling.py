"""Chooses among CABAC configurations by coding a sample with each."""

from __future__ import annotations

from mpegg._encode.kernels import highest
from mpegg._encode.payloads import block_encoder
from mpegg._encode.plain import first_qualities, longest_read
from mpegg._entropy import Descriptor, Models, configurations, quality_model
from seqcodecs._base import Structure
from seqcodecs._cabac import EG, TU, count_literals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._encode.kernels import UnitsWriter
    from mpegg._encode.parameters import UnitKind
    from seqrecords._model import RecordBatch

_CHUNKS = 8  # of a sample
_QUALITY_CHUNK, _BASES_CHUNK = 1 << 16, 1 << 14
_LONG_SAMPLE = 1 << 21  # qualities, enough to train order 2
_WORTH_UNARY = 0.995  # the most that it may leave of the bytes of qualities
_GAIN = 0.9  # the most that match coding may leave, of the symbols and of their bytes
_WORTH_CONTEXTS = 0.995  # the most that contexts may leave of two bits for each base
_MANY_BASES = 1 << 18  # Fewer do not pay for a trial and a parameter set.
_LOW_QUALITY, _SHORT_READ = 63, 255  # the most that Models allows


class FirstReads(Structure, kw_only=True):
    """What the first group suggests for the whole file, so that its units share a few parameter sets."""

    quality_levels: int = 0  # how many values the qualities take
    most_order: int = 2  # of the qualities
    low_qualities: bool = False
    short_reads: bool = False
    unary_qualities: bool = False  # although they are not binned

    @classmethod
    def of(cls, batch: RecordBatch) -> FirstReads:
        sample = first_qualities(batch, _CHUNKS * _QUALITY_CHUNK)
        levels, most_order = len(set(sample[:_QUALITY_CHUNK])), 2
        is_low = highest(sample) <= _LOW_QUALITY
        if quality_model(levels, len(sample), is_low) == (TU, 2):
            models = (Models(qualities=(TU, order), low_qualities=is_low) for order in (1, 2))
            first, second = (_size(each, sample) for each in models)
            most_order = 1 if first <= second else 2
        is_short = longest_read(batch) <= _SHORT_READ
        return cls(quality_levels=levels, most_order=most_order, low_qualities=is_low, short_reads=is_short)

    def for_assembly(self, batch: RecordBatch) -> FirstReads:
        """There size counts for more than speed, and rlen also has the lengths of what was assembled."""
        found, sample = self._replace(short_reads=False), first_qualities(batch, _LONG_SAMPLE)
        is_low = highest(sample) <= _LOW_QUALITY
        binarization, order = quality_model(self.quality_levels, len(sample), is_low)
        if binarization == TU:
            return found
        models = (Models(qualities=(each, order), low_qualities=is_low) for each in (TU, EG))
        unary, golomb = (_size(each, sample) for each in models)
        return found._replace(unary_qualities=unary < _WORTH_UNARY * golomb)

    def models(self, kind: UnitKind, bases: int) -> Models:
        binarization, order = quality_model(self.quality_levels, bases, self.low_qualities)
        is_alike = not (
            (self.low_qualities and kind.high_qualities) or (self.short_reads and kind.long_reads)
        )
        return Models(
            qualities=(TU if self.unary_qualities else binarization, min(order, self.most_order)),
            low_qualities=self.low_qualities and is_alike,
            short_reads=self.short_reads and is_alike,
            few_records=kind.is_tiny,
            far_positions=kind.far_positions,
        )


def has_random_bases(unit: UnitsWriter) -> bool:
    if unit.bases_without_n() < _MANY_BASES:
        return False
    sample = unit.sample(Descriptor.UREADS, 0, _CHUNKS, _BASES_CHUNK)
    coded = block_encoder(configurations()[Descriptor.UREADS]).encode([sample])
    return len(coded) > _WORTH_CONTEXTS * len(sample) / 4


def has_repeated_qualities(unit: UnitsWriter, models: Models) -> bool:
    """Whether match coding is clearly smaller, as where assembly joins copies of a read."""
    sample = unit.sample(Descriptor.QV, 2, _CHUNKS, _QUALITY_CHUNK)
    if count_literals(sample, _QUALITY_CHUNK) >= _GAIN * len(sample):
        return False
    # Binned qualities repeat by chance, and their contexts predict them better than a match does.
    return _size(models._replace(repeated_qualities=True), sample) < _GAIN * _size(models, sample)


def _size(models: Models, qualities: bytes) -> int:
    return len(block_encoder(configurations(models=models)[Descriptor.QV]).encode([b"", b"", qualities]))
