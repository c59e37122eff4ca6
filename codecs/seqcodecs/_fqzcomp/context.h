/* The context of each quality (CRAM codecs 3.1, section 6). It is in C because the loops of simd.h need it. */
#ifndef CRAMIO_FQZ_CONTEXT_H
#define CRAMIO_FQZ_CONTEXT_H

#include <stddef.h>
#include <stdint.h>

enum { MAX_POSITION = 1023, MAX_DELTA = 255, UNMAPPED = 256 };

/* How a parameter block makes contexts from qualities. A context is held as the offset of its model,
 * so the tables and masks are shifted by their location and by the size of a model. */
typedef struct {
    uint32_t qshift, qmask, context_mask;
    uint32_t qtab[256], ptab[MAX_POSITION + 1], dtab[MAX_DELTA + 1];
    uint16_t qmap[256];
    uint8_t symbol_of[256];
} ContextTables;

/* How far a record has been coded. */
typedef struct {
    uint8_t *quality;
    ptrdiff_t step;
    size_t left;
    uint32_t context, base, qctx, delta, previous;
    uint32_t seen; /* the OR of its qmap entries */
} RecordProgress;

/* Step over a quality whose symbol is q: FQZUpdateContext. */
static inline void advance(const ContextTables *tables, RecordProgress *at, uint32_t q) {
    uint32_t rest = at->base + tables->ptab[at->left < MAX_POSITION ? at->left : MAX_POSITION] +
                    tables->dtab[at->delta < MAX_DELTA ? at->delta : MAX_DELTA];
    at->qctx = (at->qctx << tables->qshift) + tables->qtab[q];
    at->context = (rest + (at->qctx & tables->qmask)) & tables->context_mask;
    at->delta += at->previous != q;
    at->previous = q;
    at->quality += at->step;
    at->left--;
}

#endif
