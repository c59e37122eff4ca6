"""Decodes truncated unary codes by walking a graph with a node for each context, and no branch on a bin.

Bases, binned qualities and tokens have bins that no branch predictor can guess.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free
from seqcodecs._cabac.engine cimport POINT, BinDecoder, StateTables, highest_bit, refill
from seqcodecs._cabac.model cimport EVEN_ODDS, CabacModel, row_at
from seqcodecs._cabac.runs cimport RUN_BINS, decode_run, starts_run


cdef enum:
    CERTAIN = 128  # in place of the context of a node that takes no bin


cdef struct Odds:  # A context, with what would otherwise have to be looked up.
    uint32_t lps  # as in StateTables
    uint16_t context
    uint16_t repeats  # whether bins of 0 are best taken many at a time


cdef struct ContextNode:  # Arrays are by bin.
    Odds odds
    uint32_t next[2]  # the offsets of nodes
    uint8_t values[2]
    uint8_t ends[2]  # whether the code ends, and its value is a subsymbol
    uint16_t loops  # whether a bin of 0 comes back here


cdef struct Graph:
    Buffer nodes
    Odds after[2 * (CERTAIN + 1)]  # by twice the context, plus the bin


cdef inline Odds _odds(const StateTables* states, uint8_t context, bint has_runs) noexcept nogil:
    if context == CERTAIN:
        return Odds(0, context, True)
    return Odds(states.lps[context], context, has_runs and starts_run(context, 0))


cdef inline bint _add_nodes(
    const CabacModel* m, Buffer* nodes, Buffer* queue, uint32_t* starts, size_t* reserved, size_t state
) noexcept nogil:
    """The nodes of one slot and history. `starts` has 1 + the offset of each that is in `queue`."""
    cdef size_t slot = state // m.histories, history = state % m.histories, following
    cdef size_t base = (slot + 1) % m.slots * m.histories + (history % m.alphabet * m.alphabet if m.order == 2 else 0)
    cdef uint32_t limit = _limit(m, state), rank, bin
    cdef ContextNode node
    cdef uint8_t context
    for rank in range(max(limit, 1)):
        context = row_at(m, state)[rank].context if m.has_lut else <uint8_t>EVEN_ODDS
        node.odds = _odds(&m.states, context if limit else CERTAIN, False)
        node.next[1], node.values[1], node.ends[1] = <uint32_t>(nodes.size + sizeof(ContextNode)), 0, False
        for bin in range(1 + (rank + 1 == limit)):
            node.values[bin] = row_at(m, state)[rank + bin].value if m.has_lut else rank + bin
            following = base + (node.values[bin] if m.order else 0)
            if not starts[following]:
                if not buffer_append(queue, &following, sizeof(size_t)):
                    return False
                starts[following] = <uint32_t>reserved[0] + 1
                reserved[0] += max(_limit(m, following), 1) * sizeof(ContextNode)
            node.next[bin], node.ends[bin] = starts[following] - 1, True
        node.loops = node.next[0] == nodes.size
        if not buffer_append(nodes, &node, sizeof(ContextNode)):
            return False
    return True


cdef inline uint32_t _limit(const CabacModel* m, size_t state) noexcept nogil:
    """Of the truncated unary code."""
    return min(m.cmax, <uint32_t>row_at(m, state).last) if m.has_lut else m.cmax


cdef inline bint build_graph(Graph* graph, const CabacModel* m, bint has_runs) noexcept nogil:
    """The nodes that can be reached from the first. False means out of memory."""
    cdef uint32_t* starts = <uint32_t*>calloc(m.slots * m.histories, sizeof(uint32_t))
    cdef Buffer queue = Buffer(NULL, 0, 0)
    cdef size_t done = 0, reserved = max(_limit(m, 0), 1) * sizeof(ContextNode)
    cdef bint is_sound = starts != NULL and buffer_append(&queue, &done, sizeof(size_t))
    cdef int i
    for i in range(2 * 128):
        graph.after[i] = _odds(&m.states, m.states.after[(i ^ i >> 1) & 1][i >> 1], has_runs)
    graph.after[2 * CERTAIN] = graph.after[2 * CERTAIN + 1] = _odds(&m.states, CERTAIN, has_runs)
    if is_sound:
        starts[0] = 1
    while is_sound and done < queue.size // sizeof(size_t):
        is_sound = _add_nodes(m, &graph.nodes, &queue, starts, &reserved, (<size_t*>queue.data)[done])
        done += 1
    free(starts)
    buffer_free(&queue)
    return is_sound


cdef inline uint32_t _decode_bin(BinDecoder* d, const Graph* graph, ContextNode* node, uint32_t* at) noexcept nogil:
    """Also moves `at` on. Masks make the choices, so that the next node is known a few cycles after the bin."""
    refill(d)
    cdef size_t context = node.odds.context
    cdef uint64_t lps = node.odds.lps >> (d.range >> 3 & 24) & 255, mps = d.range - lps
    cdef uint64_t is_mps = <int64_t>(lps - (d.range - (d.offset >> POINT))) >> 63
    cdef uint32_t bin = (context + 1 + is_mps) & 1, width = <uint32_t>(lps + (mps - lps & is_mps))
    cdef int top = highest_bit(width)
    at[0] = node.next[~context & 1] ^ (node.next[0] ^ node.next[1]) & is_mps
    d.offset, d.range = d.offset - ((mps & ~is_mps) << POINT) << 8 - top, width << 8 >> top
    d.spare -= 8 - top
    node.odds = graph.after[2 * context + bin]
    return bin


cdef inline uint32_t walk_graph(
    BinDecoder* engine, const Graph* graph, const uint16_t* runs, uint32_t at, uint8_t* out, size_t count
) noexcept nogil:
    """Decode `count` subsymbols from the node at offset `at`, and return that of the next."""
    cdef BinDecoder d = engine[0]
    cdef const uint8_t* end = out + count
    cdef uint8_t* nodes = graph.nodes.data
    cdef ContextNode* node
    cdef uint32_t bin = 0
    cdef uint8_t context
    while out < end:
        node = <ContextNode*>(nodes + at)
        if not node.loops & node.odds.repeats or end - out <= RUN_BINS:
            bin = _decode_bin(&d, graph, node, &at)
        elif node.odds.context == CERTAIN:
            memset(out, node.values[0], end - out)
            break
        else:
            memset(out, node.values[0], RUN_BINS + 1)
            context = <uint8_t>node.odds.context
            out += decode_run(&d, runs, &context, &bin)
            node.odds = graph.after[2 * context + bin]
            at = node.next[bin]
        out[0] = node.values[bin]
        out += node.ends[bin]
    engine[0] = d
    return at
