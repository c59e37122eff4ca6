"""Counts qualities under trial contexts and prices them, for fit.py. Costs are in nats."""

from libc.math cimport lgamma, log
from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from seqcodecs._fqzcomp.context cimport MAX_DELTA, MAX_POSITION


cdef enum:  # The parts of a context.
    SELECTOR = 0
    POSITION = 1
    DELTA = 2
    LATEST = 3


cdef enum:
    DEPTH = 5  # qualities of history
    CLUSTERS = 8
    TABULATED = 1024  # counts whose costs are worked out in advance
    MOST_BINS = 256
    LONGEST_SAMPLE = 4096  # qualities from one record
    MEANS = 4 * 256  # values of a mean quality, in quarters
    MOST_CELL_BITS = 28

MAX_DEPTH, MAX_CLUSTERS = DEPTH, CLUSTERS

cdef double PRIOR = 1.0 / 16  # A model starts each frequency at 1, and adds 16.
cdef double SMOOTHING = 0.3  # added to the counts by which records are clustered
# What each filled cell of a sample seems to save by chance alone, and what one with a single count adds.
cdef double OPTIMISM = 0.7, SINGLE_OPTIMISM = 1.5
# A level must save the bytes that it takes in a stored table, and a share of the cost: small gains are mostly noise.
cdef double LEVEL_COST = 8, LEVEL_SHARE = 1e-4


cdef struct TrialContext:  # The cell that counts a quality is the sum of one entry from each table.
    uint32_t selectors[CLUSTERS]
    uint32_t positions[MAX_POSITION + 1]
    uint32_t deltas[MAX_DELTA + 1]
    uint32_t qualities[256][8]  # by age: the quality itself, then the DEPTH before it
    uint8_t commonest


cdef struct ContextWalk:  # Goes along a record, and gives the cell of each quality.
    const uint8_t* next
    Py_ssize_t step
    size_t left, delta, changed, previous
    uint32_t pending[DEPTH]  # what the qualities so far add to each of the next cells


cdef inline void walk_start(ContextWalk* walk, const QualityRecord* record, const TrialContext* context) noexcept nogil:
    """Starts at the second quality: the first has no context."""
    cdef uint32_t older = 0
    cdef int age
    walk.next, walk.step, walk.left = record.first + record.step, record.step, record.length
    walk.delta, walk.changed, walk.previous = 0, record.first[0] != context.commonest, record.first[0]
    for age in range(DEPTH, 0, -1):
        walk.pending[age - 1] = older + context.qualities[walk.previous][age]
        older += context.qualities[context.commonest][age]


cdef inline uint32_t walk_next(ContextWalk* walk, const TrialContext* context) noexcept nogil:
    cdef size_t quality = walk.next[0]
    cdef const uint32_t* parts = context.qualities[quality]
    cdef uint32_t cell = walk.pending[0] + parts[0]
    cdef int age
    cell += context.positions[min(walk.left, <size_t>MAX_POSITION)]
    cell += context.deltas[min(walk.delta, <size_t>MAX_DELTA)]
    for age in range(1, DEPTH):
        walk.pending[age - 1] = walk.pending[age] + parts[age]
    walk.pending[DEPTH - 1] = parts[<int>DEPTH]
    walk.delta += walk.changed
    walk.changed, walk.previous = quality != walk.previous, quality
    walk.next += walk.step
    walk.left -= 1
    return cell


cdef class Cells:
    """Zeroed memory for 32-bit numbers."""

    cdef uint32_t* cells

    def __cinit__(self, size_t count):
        self.cells = <uint32_t*>calloc(count, sizeof(uint32_t))
        if self.cells == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.cells)


cdef class QualitySample:
    """About `size` qualities, in records spread over the block.

    A trial context is a list of maps to levels: of the selector, of the position, of delta, and of each
    earlier quality from the latest back.
    """

    cdef QualityRecords records
    cdef size_t stride, symbols
    cdef double scale  # from the sample to the block
    cdef double row_costs[TABULATED]
    cdef double cell_costs[TABULATED]
    cdef TrialContext context

    def __cinit__(self, QualityRecords records, bytes alphabet, uint8_t commonest, size_t size):
        cdef size_t i, usable = 0, taken = 0, coded = 0
        self.records, self.symbols, self.context.commonest = records, len(alphabet), commonest
        for i, quality in enumerate(alphabet):
            self.context.qualities[quality][0] = <uint32_t>i
        for i in range(records.count):
            usable += sampled_length(&records.items[i])
            coded += 0 if records.items[i].is_duplicate else records.items[i].length - 1
        self.stride = (usable // size) | 1  # Odd, so as to meet both reads of pairs that alternate.
        for i in range((records.count + self.stride - 1) // self.stride):
            taken += sampled_length(&records.items[i * self.stride])
        self.scale = <double>max(coded, <size_t>1) / max(taken, <size_t>1)
        for i in range(<size_t>TABULATED):
            self.row_costs[i] = self.cost_of_count(i, PRIOR * (self.symbols + 1))
            self.cell_costs[i] = self.cost_of_count(i, PRIOR)

    cdef double cost_of_count(self, size_t count, double prior) noexcept nogil:
        # An adaptive model's cost does not depend on the order of its symbols: it is this for the total,
        # less this for each symbol's count.
        cdef double optimism = ((count > 0) * OPTIMISM + (count == 1) * SINGLE_OPTIMISM) * (self.scale - 1)
        return lgamma(self.scale * count + prior) - lgamma(prior) - optimism

    cdef double cost_of_sum(self, const uint32_t* a, const uint32_t* b, size_t rows) noexcept nogil:
        """The block's cost, if its counts are as a + b. A row is `symbols` counts and their sum."""
        cdef size_t i, count, symbols = self.symbols
        cdef double cost = 0, prior = PRIOR * (symbols + 1)
        for _ in range(rows):
            count = a[symbols] + b[symbols]
            if count:
                cost += self.row_costs[count] if count < TABULATED else self.cost_of_count(count, prior)
                for i in range(symbols):
                    count = a[i] + b[i]
                    cost -= self.cell_costs[count] if count < TABULATED else self.cost_of_count(count, PRIOR)
            a += symbols + 1
            b += symbols + 1
        return cost

    cdef size_t set_context(self, list maps, size_t outermost) except 0:
        """Number the rows so that maps[outermost] changes most slowly. Returns how many there are."""
        cdef TrialContext* context = &self.context
        cdef size_t which, i, unit, rows = 1
        cdef bytes levels
        for i in range(256):
            memset(&context.qualities[i][1], 0, DEPTH * sizeof(uint32_t))
        for which in [i for i in range(<size_t>len(maps)) if i != outermost] + [outermost]:
            levels, unit = maps[which], rows * (self.symbols + 1)
            if which == SELECTOR:
                fill(context.selectors, CLUSTERS, 1, levels, unit)
            elif which == POSITION:
                fill(context.positions, MAX_POSITION + 1, 1, levels, unit)
            elif which == DELTA:
                fill(context.deltas, MAX_DELTA + 1, 1, levels, unit)
            elif which < LATEST + DEPTH:
                fill(&context.qualities[0][1 + which - LATEST], 256, 8, levels, unit)
            rows *= count_levels(levels)
            if rows * (self.symbols + 1) >> MOST_CELL_BITS:
                raise OverflowError("a trial context has too many levels")
        return rows

    cdef void tally(self, uint32_t* cells, size_t rows) noexcept nogil:
        cdef const QualityRecord* record
        cdef uint32_t* own
        cdef ContextWalk walk
        cdef size_t i = 0
        while i < self.records.count:
            record = &self.records.items[i]
            walk_start(&walk, record, &self.context)
            own = cells + self.context.selectors[record.selector]
            for _ in range(sampled_length(record)):
                own[walk_next(&walk, &self.context)] += 1
            i += self.stride
        for _ in range(rows):
            for i in range(self.symbols):
                cells[self.symbols] += cells[i]
            cells += self.symbols + 1

    def merge(self, list maps, size_t which, size_t most):
        """Join neighbouring levels of maps[which] while that pays, and down to `most`.

        Returns the cost, and the old level at which each new one starts.
        """
        cdef size_t rows = self.set_context(maps, which), count = count_levels(maps[which])
        cdef size_t i, best, each = rows // count, width = each * (self.symbols + 1)
        cdef Cells table = Cells(width * (count + 1))
        cdef uint32_t* zeros = table.cells + width * count
        cdef uint32_t* level_cells[MOST_BINS]
        cdef double alone[MOST_BINS]
        cdef double joined[MOST_BINS]  # with the next level
        cdef double loss, total = 0
        with nogil:
            self.tally(table.cells, rows)
            for i in range(count):
                level_cells[i] = table.cells + i * width
                alone[i] = self.cost_of_sum(level_cells[i], zeros, each)
                joined[i] = self.cost_of_sum(level_cells[i], level_cells[i] + width, each)
                total += alone[i]
            while count > 1:
                best = 0
                for i in range(1, count - 1):
                    if joined[i] - alone[i] - alone[i + 1] < joined[best] - alone[best] - alone[best + 1]:
                        best = i
                loss = joined[best] - alone[best] - alone[best + 1]
                if count <= most and loss > LEVEL_COST + LEVEL_SHARE * total:
                    break
                for i in range(width):
                    level_cells[best][i] += level_cells[best + 1][i]
                alone[best] = joined[best]
                count -= 1
                for i in range(best + 1, count):
                    level_cells[i], alone[i], joined[i] = level_cells[i + 1], alone[i + 1], joined[i + 1]
                for i in range(best - (best > 0), min(best + 1, count - 1)):
                    joined[i] = self.cost_of_sum(level_cells[i], level_cells[i + 1], each)
            total = 0
            for i in range(count):
                total += alone[i]
        return total, [(level_cells[i] - table.cells) // width for i in range(count)]

    def label_by_mean(self, size_t clusters):
        """Give the sampled records selectors that sort them into equal clusters by mean quality."""
        cdef size_t i, below = 0, total = 0
        cdef size_t counts[MEANS]
        cdef uint8_t cluster_of[MEANS]
        memset(counts, 0, sizeof(counts))
        with nogil:
            i = 0
            while i < self.records.count:
                counts[quarters_of_mean(&self.records.items[i])] += 1
                total += 1
                i += self.stride
            for i in range(<size_t>MEANS):
                cluster_of[i] = <uint8_t>((2 * below + counts[i]) * clusters // (2 * total + 1))
                below += counts[i]
            i = 0
            while i < self.records.count:
                self.records.items[i].selector = cluster_of[quarters_of_mean(&self.records.items[i])]
                i += self.stride

    def relabel(self, list maps, bint whole_block):
        """Move records to the selector whose sampled qualities predict them best: a step of k-means."""
        cdef size_t rows = self.set_context(maps, 0), clusters = count_levels(maps[0])
        cdef size_t i, k, symbols = self.symbols, width = rows // clusters * (symbols + 1)
        if clusters > CLUSTERS:
            raise ValueError(f"at most {CLUSTERS} clusters are possible")
        cdef Cells table = Cells(width * clusters), prices = Cells(width * CLUSTERS)
        cdef float* price = <float*>prices.cells
        cdef const uint32_t* counts
        cdef float entry[CLUSTERS]
        cdef double whole = 0, unseen = log(SMOOTHING)
        cdef list members = self.members()
        for k in range(<size_t>CLUSTERS):
            entry[k] = -log(members[k] + 0.5) if k < clusters else 1e30
        with nogil:
            self.tally(table.cells, rows)
            for k in range(clusters):
                counts = table.cells + k * width
                for i in range(width):
                    if i % (symbols + 1) == 0:
                        whole = log(counts[i + symbols] + SMOOTHING * symbols)
                    price[i * CLUSTERS + k] = whole - (log(counts[i] + SMOOTHING) if counts[i] else unseen)
            i = 0
            while i < self.records.count:
                self.records.items[i].selector = self.cheapest(&self.records.items[i], price, entry)
                i += 1 if whole_block else self.stride

    cdef uint8_t cheapest(self, const QualityRecord* record, const float* price, const float* entry) noexcept nogil:
        cdef ContextWalk walk
        cdef const float* prices
        cdef float totals[CLUSTERS]
        cdef uint8_t k, best = 0
        for k in range(CLUSTERS):
            totals[k] = entry[k]
        walk_start(&walk, record, &self.context)
        for _ in range(sampled_length(record)):
            prices = price + <size_t>walk_next(&walk, &self.context) * CLUSTERS
            for k in range(CLUSTERS):
                totals[k] += prices[k]
        for k in range(1, CLUSTERS):
            if totals[k] < totals[best]:
                best = k
        return best

    def members(self):
        """How many of the sampled records have each selector."""
        cdef size_t counts[CLUSTERS]
        cdef size_t i = 0
        memset(counts, 0, sizeof(counts))
        while i < self.records.count:
            counts[self.records.items[i].selector] += 1
            i += self.stride
        return counts


cdef inline size_t sampled_length(const QualityRecord* record) noexcept nogil:
    return 0 if record.is_duplicate else min(record.length - 1, <uint32_t>LONGEST_SAMPLE)


cdef size_t quarters_of_mean(const QualityRecord* record) noexcept nogil:
    cdef size_t i, total = 0, length = min(record.length, <uint32_t>LONGEST_SAMPLE)
    cdef const uint8_t* start = record.first if record.step > 0 else record.first - (length - 1)
    for i in range(length):
        total += start[i]
    return 4 * total // length


cdef void fill(uint32_t* table, size_t size, size_t stride, bytes levels, size_t unit) noexcept:
    cdef size_t i
    for i in range(size):
        table[i * stride] = <uint32_t>(<uint8_t>levels[i] * unit) if i < <size_t>len(levels) else 0


cpdef size_t count_levels(bytes levels) noexcept:
    cdef uint8_t level, highest = 0
    for level in levels:
        highest = max(highest, level)
    return highest + 1
