"""Chooses among CABAC configurations by coding a sample with each."""

from __future__ import annotations

from functools import cache, partial

from mpegg._encode.kernels import first_qualities, highest, read_lengths
from mpegg._encode.odds import measure_odds, up_to
from mpegg._encode.payloads import block_encoder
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
_LONG_READ = 1000  # bases, on average
_ODDS_SAMPLE, _ODDS_CHUNK = 1 << 22, 1 << 12  # qualities to measure odds on, and to try them on
_WORTH_ODDS = 0.99  # the most that they may leave of the bytes of qualities
_LOW_QUALITY, _SHORT_READ = 63, 255  # the most that Models allows


class FirstReads(Structure, kw_only=True):
    """What the first group suggests for the whole file, so that its units share a few parameter sets."""

    quality_levels: int = 0  # how many values the qualities take
    most_order: int = 2  # of the qualities
    low_qualities: bool = False
    short_reads: bool = False
    unary_qualities: bool = False  # although they are not binned
    long_reads: bool = False
    odds: tuple[bytes, ...] = ()  # from `measure_odds`

    @classmethod
    def later(cls, rows: RowParts, *, for_assembly: bool, genie: bool) -> Callable[[], FirstReads]:
        """Takes the samples now, and leaves the trials to the first task that needs them."""
        sample = first_qualities(rows.parts, _CHUNKS * _QUALITY_CHUNK)
        if for_assembly:  # There rlen also has the lengths of what was assembled.
            long_sample = first_qualities(rows.parts, _LONG_SAMPLE)
            return cache(lambda: cls._of(sample, is_short=False)._for_assembly(long_sample))
        longest, total = read_lengths(rows.parts)
        if total >= max(_LONG_READ * rows.count, _MANY_BASES) and not genie:  # Genie ignores initial values.
            long_sample = first_qualities(rows.parts, _ODDS_SAMPLE, as_sequenced=True)
            return cache(lambda: cls._of(sample, is_short=False)._for_long_reads(long_sample))
        return cache(partial(cls._of, sample, is_short=longest <= _SHORT_READ))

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

    def _for_long_reads(self, sample: bytes) -> FirstReads:
        binarization, order = quality_model(self.quality_levels, len(sample), True)
        suits_odds = binarization == EG and len(sample) >= _MANY_BASES and highest(sample) <= _LOW_QUALITY
        odds = measure_odds(sample, may_have_order_2=order == 2) if suits_odds else ()
        return self._replace(long_reads=True, odds=odds)

    def models(self, kind: UnitKind, bases: int) -> Models:
        bases = bases if kind.has_qualities else 0  # Without them, one parameter set does for every size.
        binarization, order = quality_model(self.quality_levels, bases, self.low_qualities)
        is_alike = not (
            (self.low_qualities and kind.top_quality > _LOW_QUALITY) or (self.short_reads and kind.long_reads)
        )
        return Models(
            qualities=(TU if self.unary_qualities else binarization, min(order, self.most_order)),
            low_qualities=self.low_qualities and is_alike,
            short_reads=self.short_reads and is_alike,
            long_reads=self.long_reads,
            few_records=kind.is_tiny,
            far_positions=kind.far_positions,
        )


def with_odds(models: Models, odds: tuple[bytes, ...], kind: UnitKind, unit: UnitsWriter | None) -> Models:
    """Unless the qualities of a large `unit` turn out not to be like those that were measured."""
    if not (odds and kind.has_qualities and models.low_qualities):
        return models
    adaptive = models._replace(qualities=(EG, 1))  # A sample is too short for order 2.
    fixed = adaptive._replace(quality_odds=up_to(odds, kind.top_quality))
    if unit is None:
        return fixed
    sample = unit.sample(Descriptor.QV, 2, _CHUNKS, _ODDS_CHUNK)
    return fixed if _size(fixed, sample) < _WORTH_ODDS * _size(adaptive, sample) else models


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
