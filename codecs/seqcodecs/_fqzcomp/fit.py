"""Fits fqzcomp's contexts to a block of qualities.

More contexts predict better, but each must be learnt from nothing. So every part of the context starts
finely divided, and neighbouring levels are joined for as long as that lowers the estimated size.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from itertools import accumulate
from math import inf, log, prod

from seqcodecs._base import Structure
from seqcodecs._fqzcomp.kernels import MAX_CLUSTERS, MAX_DEPTH, QualityRecords, QualitySample
from seqcodecs._fqzcomp.kernels import count_levels as count
from seqcodecs._fqzcomp.parameters import PTAB_SIZE, TABLE_SIZE, ParameterBlock, Parameters, Table

SELECTOR, POSITION, DELTA, LATEST = range(4)
UNUSED = b"\0"
CONTEXT_BITS = 16
MOST_TABLED = 1000  # levels of position and delta together; htslib reads no table of over 1,024 runs
FEWEST_TO_CLUSTER = 64
THOROUGH_LEVEL = 7
MOST_CELLS = 1 << 18  # of counts in a fitted design; it bounds the time and memory of fitting
DELTA_BINS = bytes(min(31, delta if delta < 8 else int(4.5 * delta**0.5) - 4) for delta in range(TABLE_SIZE))


class Design(Structure):
    """A context, as maps to levels: of the selector, position and delta, then of each earlier quality.

    The format gives all earlier qualities the same map but the oldest, which can have a coarser one.
    """

    maps: tuple[bytes, ...]
    cost: float = inf

    def with_map(self, which: int, levels: bytes) -> Design:
        return Design((*self.maps[:which], levels, *self.maps[which + 1 :]))

    @property
    def coarse_bits(self) -> int:
        """The bits of the oldest quality's level."""
        return max(self.maps[-1]).bit_length()

    @property
    def qshift(self) -> int:
        within = Counter(coarse for _, coarse in set(zip(self.maps[LATEST], self.maps[-1], strict=False)))
        return self.coarse_bits + (max(within.values()) - 1).bit_length()

    @property
    def qbits(self) -> int:
        return self.qshift * (len(self.maps) - LATEST - 1) + self.coarse_bits

    @property
    def table_loc(self) -> int:
        """ploc and dloc: position and delta share the bits above the qualities and the selector."""
        return self.qbits + max(self.maps[SELECTOR]).bit_length()

    def fits(self) -> bool:
        # One more, because the first quality of a record has a context to itself.
        tabled = count(self.maps[POSITION]) * count(self.maps[DELTA]) + 1
        return self.qshift <= 8 and tabled << self.table_loc <= 1 << CONTEXT_BITS


def renumbered(bins: list[int]) -> bytes:
    """The same bins, numbered from 0 with no gaps."""
    number = {value: index for index, value in enumerate(sorted(set(bins)))}
    return bytes(number[value] for value in bins)


def quality_bins(histogram: list[int], most: int) -> bytes:
    """At most `most` ranges of qualities, narrowest where qualities are commonest."""
    present = list(accumulate(frequency > 0 for frequency in histogram))
    if present[-1] <= most:
        return bytes(max(0, rank - 1) for rank in present)
    weights = list(accumulate(frequency**0.5 for frequency in histogram))
    return renumbered([int(weight * most / (weights[-1] + 1)) for weight in weights])


def position_bins(longest: int, most: int) -> bytes:
    length = min(longest + 1, PTAB_SIZE)
    return renumbered([min(left, length - 1) * most // length for left in range(PTAB_SIZE)])


def entropy(counts: list[int]) -> float:
    total = sum(counts)
    return sum(part / total * log(total / part) for part in counts if part)


class Fitter:
    """Searches for a design on a sample of the records."""

    def __init__(self, records: QualityRecords, histogram: list[int], sample_size: int) -> None:
        self.records, self.histogram = records, histogram
        alphabet = bytes(quality for quality, frequency in enumerate(histogram) if frequency)
        self.sample = QualitySample(records, alphabet, histogram.index(max(histogram)), sample_size)
        self.most_rows = MOST_CELLS // max(len(alphabet), 16)
        self.quality_bins = quality_bins(histogram, 64)

    def refine(self, design: Design, which: int, bins: bytes, most: int) -> Design:
        """The design with the best map for one part that joining `bins` gives."""
        maps = list(design.with_map(which, bins).maps)
        others = prod(map(count, maps)) // count(bins)
        cost, starts = self.sample.merge(maps, which, max(1, min(most, self.most_rows // others)))
        if count(maps[SELECTOR]) > 1:
            cost += self.records.count * entropy(self.sample.members())
        joined = bytes(bisect_right(starts, level) - 1 for level in range(256))
        return design.with_map(which, bins.translate(joined))._replace(cost=cost)

    def refine_table(self, design: Design, which: int) -> Design:
        other = count(design.maps[POSITION + DELTA - which])
        room = min(MOST_TABLED, (1 << CONTEXT_BITS >> design.table_loc) - 1) // other
        bins = DELTA_BINS if which == DELTA else position_bins(self.records.longest, 64)
        return self.refine(design, which, bins, room)

    def outline(self) -> Design:
        """A small design of position and the last quality, to compare orientations and to cluster by."""
        start = Design((UNUSED, UNUSED, UNUSED, quality_bins(self.histogram, 8)))
        return self.refine(start, POSITION, position_bins(self.records.longest, 32), 12)

    def cluster(self, outline: Design, clusters: int, rounds: int) -> Design:
        """Give the sampled records selectors that bring like ones together."""
        self.sample.label_by_mean(clusters)
        return self.relabel(outline.with_map(SELECTOR, bytes(range(clusters))), rounds)

    def relabel(self, design: Design, rounds: int) -> Design:
        for _ in range(rounds):
            self.sample.relabel(list(design.maps), False)
        return self.refine(design, POSITION, design.maps[POSITION], count(design.maps[POSITION]))

    def search(self, outline: Design, level: int) -> Design:
        """The best design. The records are left with the selectors that it needs."""
        if self.records.count < FEWEST_TO_CLUSTER or level == 1:
            return self.complete(outline)
        thorough = level >= THOROUGH_LEVEL
        clusters = MAX_CLUSTERS if thorough and self.records.size >= 1 << 20 else 4
        design = self.complete(best(outline, self.cluster(outline, clusters, rounds=level // 2 + 1)))
        if count(design.maps[SELECTOR]) == 1:
            return design
        if thorough:
            design = self.complete(self.relabel(design, rounds=3))
        self.sample.relabel(list(design.maps), True)
        if level > THOROUGH_LEVEL:
            whole = Fitter(self.records, self.histogram, self.records.size).sample
            for _ in range(2 * (level - THOROUGH_LEVEL)):
                whole.relabel(list(design.maps), True)
        return design

    def complete(self, start: Design) -> Design:
        """Fit every part but the selector."""
        design = Design((start.maps[SELECTOR], UNUSED, UNUSED, UNUSED))
        design = self.refine(design, LATEST, self.quality_bins, 14)
        design = self.refine(design, LATEST + 1, design.maps[LATEST], 6)
        design = self.refine(design, POSITION, position_bins(self.records.longest, 16), 3)
        design = self.refine_table(self.refine_table(design, DELTA), POSITION)
        # The latest quality needs fewer levels now that the other parts help it.
        fine = self.refine(design, LATEST, self.quality_bins, 32)
        fine = self.refine(fine, LATEST + 1, fine.maps[LATEST], 16)
        return self.deepen(best(design, fine))

    def deepen(self, design: Design) -> Design:
        """Look further back while that pays."""
        while len(design.maps) - LATEST < MAX_DEPTH and count(design.maps[-1]) > 1:
            depth = len(design.maps) - LATEST
            trials = [
                self.refine(Design((*design.maps[:LATEST], *[shared] * depth)), LATEST + depth, shared, 4)
                for shared in dict.fromkeys((design.maps[-1], design.maps[LATEST]))
                if prod(map(count, design.maps[:LATEST])) * count(shared) ** depth <= self.most_rows
            ]
            deeper = best(design, *trials)
            if deeper is design:
                break
            design = deeper
        return design


def best(*designs: Design) -> Design:
    """The cheapest of those that fit the 16 bits of a context."""
    return min(designs, key=lambda design: design.cost if design.fits() else inf)


def fit(records: QualityRecords, level: int) -> tuple[QualityRecords, Parameters]:
    """The records as they are best coded, with their selectors, and the parameters for them."""
    histogram = records.histogram()
    if not records.size or all(histogram):  # A qmap has at most 255 entries.
        return records.unreversed(), Parameters((ParameterBlock(max_sym=255, qbits=8, qshift=8),))
    sample_size = 1 << min(20, 15 + level * 3 // 4)
    if level < THOROUGH_LEVEL:
        sample_size = min(sample_size, max(records.size // 8, 1 << 15))
    fitter = Fitter(records, histogram, sample_size)
    outline = fitter.outline()
    if records.reversed:
        # Saying which records are reversed takes up to a bit for each, which their qualities must win back.
        strands = records.count * entropy([records.reversed, records.count - records.reversed])
        forwards = Fitter(records.unreversed(), histogram, sample_size)
        if (unreversed := forwards.outline()).cost < outline.cost + strands:
            fitter, outline = forwards, unreversed
    return fitter.records, parameters_of(fitter.search(outline, level), fitter.records, histogram)


def quality_codes(design: Design, histogram: list[int]) -> dict[int, int]:
    """The qtab entry of each quality. Its low bits are its coarse level, which is all that the oldest keeps.

    Common qualities get low codes, because models start with their symbols in the order of the codes.
    """
    fine, coarse = design.maps[LATEST], design.maps[-1]
    coarse_codes: dict[int, int] = {}
    fine_codes: dict[int, dict[int, int]] = {}
    codes = {}
    for quality in sorted(range(256), key=lambda quality: -histogram[quality]):
        if histogram[quality]:
            low = coarse_codes.setdefault(coarse[quality], len(coarse_codes))
            siblings = fine_codes.setdefault(low, {})
            codes[quality] = siblings.setdefault(fine[quality], len(siblings)) << design.coarse_bits | low
    return codes


def parameters_of(design: Design, records: QualityRecords, histogram: list[int]) -> Parameters:
    codes = quality_codes(design, histogram)
    qmap = bytes(sorted(codes, key=codes.__getitem__))
    qtab = [codes[quality] for quality in qmap]
    max_sel, deltas = max(design.maps[SELECTOR]), count(design.maps[DELTA])
    block = ParameterBlock(
        max_sym=len(qmap),
        do_dedup=records.duplicates > 0,
        fixed_len=records.shortest == records.longest,
        do_sel=max_sel > 0,
        qbits=design.qbits,
        qshift=design.qshift,
        sloc=design.qbits,
        ploc=design.table_loc,
        dloc=design.table_loc,
        qmap=qmap,
        qtab=readable_by_htslib(qtab + qtab[-1:] * (TABLE_SIZE - len(qtab))) if design.qbits else None,
        ptab=readable_by_htslib([1 + level * deltas for level in design.maps[POSITION]]),
        dtab=readable_by_htslib(list(design.maps[DELTA])) if deltas > 1 else None,
    )
    return Parameters((block,), records.reversed > 0, max_sel, (0,) * TABLE_SIZE if max_sel else None)


def readable_by_htslib(table: list[int]) -> Table:
    """htslib refuses a table whose last run is a multiple of 255 long, so such a run is cut short."""
    if table.count(table[-1]) % 255 == 0:
        table[-1] += 1
    return tuple(table)
