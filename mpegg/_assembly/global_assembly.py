"""Global assembly: codes unaligned reads against contigs made from their own overlaps (cr_alg_ID 4)."""

from __future__ import annotations

from mpegg._assembly.assembler import code_records, find_overlaps
from mpegg._entropy import ALPHABETS, Descriptor
from seqcodecs._base import Structure
from seqrecords._model import RecordBatch


class Assembly(Structure):
    """One access unit of class U, less its names and qualities."""

    order: bytes  # uint32: the batch row of each read, in coded order
    segments: bytes  # the number of reads in each record
    symbols: dict[Descriptor, list[bytes]]
    dependency: bytes  # the base that each substitution replaces
    short_steps: bool  # for Models


def assemble(batch: RecordBatch, paired: bool, alphabet_id: int = 0) -> Assembly:
    """If `paired`, rows 2i and 2i + 1 are read 1 and read 2. Every read needs one base at least."""
    alphabet = ALPHABETS[alphabet_id]
    contigs, placements = find_overlaps(batch, alphabet, paired)
    coded, short_steps = code_records(batch, alphabet, paired, contigs, placements)
    symbols = {
        Descriptor.POS: [coded["pos"]],
        Descriptor.RCOMP: [coded["rcomp"]],
        Descriptor.MMPOS: [coded["terminators"], coded["offsets"]],
        # Genie needs the kind of each edit, although there are only substitutions.
        Descriptor.MMTYPE: [bytes(len(coded["substitutes"])), coded["substitutes"]],
        Descriptor.UREADS: [contigs],
        Descriptor.RLEN: [coded["rlen"]],
        Descriptor.PAIR: [coded["pair_cases"], coded["same_rec"], coded["r1_split"], coded["r2_split"]],
        Descriptor.RTYPE: [coded["rtype"]],
    }
    return Assembly(coded["order"], coded["segments"], symbols, coded["replaced"], short_steps)
