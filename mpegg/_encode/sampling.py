"""Chooses among CABAC configurations by coding a sample with each."""

from __future__ import annotations

from functools import cache, partial

from mpegg._encode.kernels import highest
from mpegg._encode.payloads import block_encoder
from mpegg._encode.plain import first_qualities, longest_read
from mpegg._entropy import Descriptor, Models, configurations, quality_model
from seqcodecs._base import Structure
from seqcodecs._cabac import EG, TU, count_literals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mpegg._encode.kernels import UnitsWriter
    from mpegg._encode.parameters import UnitKind
    from seqrecords._stream import RowParts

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
    def later(cls, rows: RowParts, *, for_assembly: bool) -> Callable[[], FirstReads]:
        """Takes the samples now, and leaves the trials to the first task that needs them."""
        sample = first_qualities(rows.parts, _CHUNKS * _QUALITY_CHUNK)
        if for_assembly:  # There rlen also has the lengths of what was assembled.
            long_sample = first_qualities(rows.parts, _LONG_SAMPLE)
            return cache(lambda: cls._of(sample, is_short=False)._for_assembly(long_sample))
        return cache(partial(cls._of, sample, is_short=longest_read(rows.parts) <= _SHORT_READ))

    @classmethod
    def _of(cls, sample: bytes, *, is_short: bool) -> FirstReads:
        levels, most_order = len(set(sample[:_QUALITY_CHUNK])), 2
        is_low = highest(sample) <= _LOW_QUALITY
        if quality_model(levels, len(sample), is_low) == (TU, 2):
            models = (Models(qualities=(TU, order), low_qualities=is_low) for order in (1, 2))
            first, second = (_size(each, sample) for each in models)
            most_order = 1 if first <= second else 2
        return cls(quality_levels=levels, most_order=most_order, low_qualities=is_low, short_reads=is_short)

    def _for_assembly(self, sample: bytes) -> FirstReads:
        """There size counts for more than speed."""
        is_low = highest(sample) <= _LOW_QUALITY
        binarization, order = quality_model(self.quality_levels, len(sample), is_low)
        if binarization == TU:
            return self
        models = (Models(qualities=(each, order), low_qualities=is_low) for each in (TU, EG))
        unary, golomb = (_size(each, sample) for each in models)
        return self._replace(unary_qualities=unary < _WORTH_UNARY * golomb)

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
