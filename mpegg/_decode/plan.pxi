"""What the access units of one class and parameter set share, so that each costs little to start."""

cimport cython
from libc.stdint cimport uint8_t
from libc.string cimport memset

from mpegg._assembly.consensus cimport index_letters
from mpegg._decode.rows cimport PHRED_OFFSET, load_options
from mpegg._decode.unit_state cimport Codebook, Subsequence, Unit
from mpegg._entropy.constants cimport CLASS_HM, CLASS_I, CLASS_U, DESCRIPTORS, FLAGS, MMPOS, MMTYPE, QV, UREADS
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free
from seqcodecs._cabac.kernels cimport MOST_SUBSEQUENCES, BlockDecoder
from seqrecords._columns.columns cimport NO_QUALITY, stored_base

from mpegg._entropy import ALPHABETS
from mpegg._format import REFERENCE


cdef struct Text:
    const uint8_t* data
    size_t size


@cython.final
cdef class UnitPlan:
    """`decoders` has a BlockDecoder for each descriptor that is needed. The others read as zeros."""

    cdef Unit unit  # as it is before its header is known
    cdef void* decoders[DESCRIPTORS]
    cdef int counts[DESCRIPTORS]  # of the subsequences that they give
    cdef Buffer groups  # of Text
    cdef bint is_reference
    cdef size_t pos_size, cr_pad_size, cr_buf_max_size
    cdef tuple kept

    def __cinit__(self, parameters, class_id, dict decoders, options):
        cdef BlockDecoder decoder
        cdef int descriptor, number
        # `options` keeps the plan, so the plan keeps only its parts: a cycle would delay freeing the header.
        self.kept = parameters, decoders, options.header, options.ref_ids
        for descriptor in range(DESCRIPTORS):
            decoder = decoders.get(descriptor)
            self.decoders[descriptor] = NULL if decoder is None else <void*>decoder
            self.counts[descriptor] = 0 if decoder is None else decoder.count
            for number in range(MOST_SUBSEQUENCES):  # until they have symbols
                self.unit.streams[descriptor][number] = Subsequence(
                    b"", 0, 0, decoder is None or descriptor == FLAGS or descriptor == MMTYPE and number == 0
                )
        load_options(&self.unit.options, options)
        self.unit.class_id = class_id
        self.unit.wants_bases, self.unit.wants_edits = UREADS in decoders, MMPOS in decoders
        self.load_parameters(parameters)
        self.load_codebooks(parameters.quality_parameters(class_id))
        if self.unit.codebook_count and QV in decoders:
            self.unit.qv_depth = parameters.qv_depth

    def __dealloc__(self):
        buffer_free(&self.groups)

    cdef load_parameters(self, parameters):
        cdef Unit* unit = &self.unit
        cdef bytes text = ALPHABETS[parameters.alphabet_id]
        cdef Text group
        cdef size_t i
        if crps := parameters.crps:
            unit.cr_alg_id = crps.cr_alg_id
            self.cr_pad_size, self.cr_buf_max_size = crps.cr_pad_size, crps.cr_buf_max_size
        unit.read_length, self.pos_size = parameters.read_length, parameters._pos_size
        unit.record.template_segments = 1
        self.is_reference = parameters.dataset_type == REFERENCE
        if not self.is_reference:
            unit.multiple_alignments = parameters.multiple_alignments_flag
            unit.spliced = parameters.spliced_reads_flag and unit.class_id in (CLASS_I, CLASS_HM)
            unit.record.template_segments = parameters.number_of_template_segments
            unit.record.as_depth = parameters.as_depth
        unit.letters = len(text)
        index_letters(unit.index_of, text, unit.letters)
        for i in range(unit.letters):
            unit.letter_of[i] = stored_base(text[i])
        for text in parameters.rgroup_ids:
            group = Text(text, len(text))
            if not buffer_append(&self.groups, &group, sizeof(Text)):
                raise MemoryError

    cdef load_codebooks(self, qualities):
        cdef Codebook* codebook
        cdef size_t i
        cdef bytes entries
        for entries in qualities.codebooks[:1] if self.unit.class_id == CLASS_U else qualities.codebooks:
            codebook = &self.unit.codebooks[self.unit.codebook_count]
            self.unit.codebook_count += 1
            memset(codebook.phred, NO_QUALITY, 256)
            for i in range(<size_t>len(entries)):
                if <uint8_t>entries[i] >= PHRED_OFFSET:
                    codebook.phred[i] = <uint8_t>entries[i] - PHRED_OFFSET
                if codebook.phred[i] == i == codebook.identity_entries:
                    codebook.identity_entries += 1
        self.unit.aligned_codebooks = self.unit.codebook_count - (self.unit.class_id in (CLASS_I, CLASS_HM))
        self.unit.qv_reverse = qualities.qv_reverse_flag
