"""Runs the steps of a filter expression (expression.py) on each row of a batch."""

cimport cython
from libc.math cimport NAN, exp, isnan, log, pow, sqrt
from libc.stdint cimport INT64_MIN, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp

from seqcodecs._base.append cimport put, put8
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_HARD_CLIP,
    CIGAR_SOFT_CLIP,
    Columns,
    cigar_count,
    cigar_of,
    covered_end,
    name_length,
    name_of,
    qual_of,
    reference_length,
    seq_length,
    seq_of,
)
from seqrecords._columns.containers cimport OwnedInterner
from seqrecords._columns.open_row cimport query_length
from seqrecords._query.variables cimport (
    ARRAY,
    MISSING,
    NUMBER,
    TEXT,
    Value,
    cigar_sum,
    listed_text,
    number_value,
    tag_value,
    text_value,
    write_cigar,
)

from seqrecords._query.expression import fault


cdef extern from "seqrecords/_query/patterns.h" nogil:
    ctypedef struct regex_t:
        pass
    enum:
        REG_EXTENDED, REG_NOSUB
    int regcomp(regex_t* pattern, const char* text, int flags)
    int regexec(const regex_t* pattern, const char* text, size_t count, void* matches, int flags)
    size_t regerror(int code, const regex_t* pattern, char* message, size_t size)
    void regfree(regex_t* pattern)


cdef enum Operation:
    # These push a value,
    CONSTANT, STRING, TAG, QNAME, FLAG, RNAME, REFID, POS, ENDPOS, MAPQ, CIGAR, NCIGAR, QLEN, RLEN, SCLEN, HCLEN
    RNEXT, MREFID, PNEXT, TLEN, SEQ, QUAL, LIBRARY
    # these change the last,
    NOT, EXISTS, MATCH, NO_MATCH, LENGTH, MIN, MAX, AVG, SQRT, LOG, EXP, PLUS, MINUS, INVERT
    # and these make one of the last two.
    AND, OR, DEFAULT, EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST
    ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, BIT_AND, BIT_XOR, BIT_OR, POW

cdef dict OPERATIONS = {
    "number": CONSTANT, "string": STRING, "tag": TAG, "qname": QNAME, "flag": FLAG, "rname": RNAME,
    "refid": REFID, "pos": POS, "endpos": ENDPOS, "mapq": MAPQ, "cigar": CIGAR, "ncigar": NCIGAR, "qlen": QLEN,
    "rlen": RLEN, "sclen": SCLEN, "hclen": HCLEN, "rnext": RNEXT, "mrefid": MREFID, "pnext": PNEXT, "tlen": TLEN,
    "seq": SEQ, "qual": QUAL, "library": LIBRARY,
    "unary !": NOT, "exists": EXISTS, "=~": MATCH, "!~": NO_MATCH, "length": LENGTH, "min": MIN, "max": MAX,
    "avg": AVG, "sqrt": SQRT, "log": LOG, "exp": EXP, "unary +": PLUS, "unary -": MINUS, "unary ~": INVERT,
    "&&": AND, "||": OR, "default": DEFAULT, "==": EQUAL, "!=": UNEQUAL, "<": LESS, "<=": AT_MOST, ">": MORE,
    ">=": AT_LEAST, "+": ADD, "-": SUBTRACT, "*": MULTIPLY, "/": DIVIDE, "%": MODULO, "&": BIT_AND, "^": BIT_XOR,
    "|": BIT_OR, "pow": POW,
}

cdef enum Status:
    OK, NEEDS_NUMBER, NEEDS_TEXT, IS_ARRAY

cdef dict CAUSES = {
    NEEDS_NUMBER: "this needs a number, and gets a string",
    NEEDS_TEXT: "this needs a string, and gets a number",
    IS_ARRAY: "an array can only be tested for its presence",
}

cdef struct Step:
    Operation operation
    Value operand
    bint has_pattern
    regex_t pattern


@cython.final
cdef class Machine:
    """For one thread at a time: the C library locks a pattern while it matches."""

    cdef str text
    cdef list listed
    cdef Step* steps
    cdef size_t count
    cdef Value* stack
    cdef Buffer cigar
    cdef Buffer subject
    cdef const uint8_t* contigs
    cdef const int64_t* contig_offsets
    cdef OwnedInterner read_groups
    cdef const uint8_t* libraries
    cdef const int64_t* library_offsets

    def __cinit__(self, str text, list steps not None):
        cdef Step* step
        cdef char message[100]
        self.text, self.listed = text, steps
        self.steps = <Step*>calloc(len(steps), sizeof(Step))
        self.stack = <Value*>calloc(len(steps), sizeof(Value))
        if self.steps == NULL or self.stack == NULL:
            raise MemoryError
        for name, operand, place in steps:
            step = self.steps + self.count
            self.count += 1
            step.operation = OPERATIONS[name]
            if isinstance(operand, bytes):
                step.operand = text_value(<bytes>operand, len(operand))
            else:
                step.operand = number_value(operand)
            if step.operation in (MATCH, NO_MATCH):
                code = regcomp(&step.pattern, <const char*>step.operand.text, REG_EXTENDED | REG_NOSUB)
                if code:
                    regerror(code, &step.pattern, message, sizeof(message))
                    raise fault(text, place, f"bad regular expression ({message.decode('utf-8', 'replace')})")
                step.has_pattern = True

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.count):
            if self.steps[i].has_pattern:
                regfree(&self.steps[i].pattern)
        free(self.steps)
        free(self.stack)
        buffer_free(&self.cigar)
        buffer_free(&self.subject)

    def mask(self, Batch batch not None, OwnedInterner read_groups not None, bytes libraries, bytes offsets):
        """Which rows pass. The library of read group i lies between 64-bit `offsets` i and i + 1."""
        cdef bytearray mask = bytearray(batch.c.count)
        cdef char* passes = mask
        cdef const Columns* c = &batch.c
        cdef bytes contigs, contig_offsets
        cdef size_t row = 0, step = 0
        cdef int status = OK
        contigs, contig_offsets = batch.header._name_table
        self.contigs, self.contig_offsets = contigs, <const int64_t*><const char*>contig_offsets
        self.read_groups = read_groups
        self.libraries, self.library_offsets = libraries, <const int64_t*><const char*>offsets
        with nogil:
            for row in range(c.count):
                status = self.run(c, row, &step)
                if status != OK:
                    break
                passes[row] = holds(self.stack)
        if status != OK:
            name = name_of(c, row)[:name_length(c, row)].decode("utf-8", "replace")
            raise fault(self.text, self.listed[step][2], CAUSES[status] + (f" in read {name}" if name else ""))
        return mask

    cdef int run(self, const Columns* c, size_t row, size_t* failed_step) except -1 nogil:
        """Leaves the result at the bottom of the stack, and returns a Status."""
        cdef Value* top = self.stack
        cdef const Step* step
        cdef int status = OK
        cdef size_t i
        for i in range(self.count):
            step = self.steps + i
            if step.operation < NOT:
                if step.operation == CIGAR:
                    write_cigar(c, row, &self.cigar)
                top[0] = self.load(step, c, row)
                top += 1
            elif step.operation >= AND:
                top -= 1
                status = combine(step.operation, top - 1, top)
            elif step.has_pattern:
                status = self.match(step, top - 1)
            else:
                status = change(step.operation, top - 1)
            if status != OK:
                failed_step[0] = i
                break
        return status

    cdef inline Value load(self, const Step* step, const Columns* c, size_t row) noexcept nogil:
        cdef Operation variable = step.operation
        if variable in (CONSTANT, STRING):
            return step.operand
        elif variable == TAG:
            return tag_value(c, row, step.operand.text)
        elif variable == QNAME:
            return text_value(name_of(c, row), name_length(c, row))
        elif variable == FLAG:
            return number_value(c.flag[row] & <uint32_t>step.operand.number)
        elif variable == RNAME:
            return listed_text(self.contigs, self.contig_offsets, c.ref_id[row])
        elif variable == REFID:
            return number_value(c.ref_id[row])
        elif variable == POS:
            return number_value(c.pos[row] + 1)
        elif variable == ENDPOS:
            return number_value(covered_end(c, row))
        elif variable == MAPQ:
            return number_value(c.mapq[row])
        elif variable == CIGAR:
            return text_value(self.cigar.data, self.cigar.size)
        elif variable == NCIGAR:
            return number_value(cigar_count(c, row))
        elif variable == QLEN:
            return number_value(query_length(cigar_of(c, row), cigar_count(c, row)))
        elif variable == RLEN:
            return number_value(reference_length(c, row))
        elif variable == SCLEN:
            return cigar_sum(c, row, 1 << CIGAR_SOFT_CLIP)
        elif variable == HCLEN:
            return cigar_sum(c, row, 1 << CIGAR_HARD_CLIP)
        elif variable == RNEXT:
            return listed_text(self.contigs, self.contig_offsets, c.next_ref_id[row])
        elif variable == MREFID:
            return number_value(c.next_ref_id[row])
        elif variable == PNEXT:
            return number_value(c.next_pos[row] + 1)
        elif variable == TLEN:
            return number_value(c.tlen[row])
        elif variable == SEQ:
            return text_value(seq_of(c, row), seq_length(c, row))
        elif variable == QUAL:
            return text_value(qual_of(c, row), seq_length(c, row))
        return self.library(tag_value(c, row, b"RG"))

    cdef inline Value library(self, Value read_group) noexcept nogil:
        cdef int32_t index = -1
        if read_group.kind == TEXT:
            index = self.read_groups.find(read_group.text, read_group.size)
        return text_value(b"", 0) if index < 0 else listed_text(self.libraries, self.library_offsets, index)

    cdef int match(self, const Step* step, Value* value) except -1 nogil:
        cdef bint found
        if value.kind == TEXT:
            self.subject.size = 0
            put(&self.subject, value.text, value.size)
            put8(&self.subject, 0)
            found = regexec(&step.pattern, <const char*>self.subject.data, 0, NULL, 0) == 0
            value[0] = result(found == (step.operation == MATCH))
        elif value.kind == MISSING:
            value[0] = result(0)
        else:
            return IS_ARRAY if value.kind == ARRAY else NEEDS_TEXT
        return OK


cdef inline bint exists(const Value* value) noexcept nogil:
    return value.is_true or not (value.kind == MISSING or isnan(value.number))


cdef inline bint holds(const Value* value) noexcept nogil:
    return value.is_true or value.kind == TEXT or value.number > 0 or value.number < 0


cdef inline Value result(double number) noexcept nogil:
    return Value(NUMBER, number > 0 or number < 0, number, NULL, 0)


cdef inline int64_t whole(double number) noexcept nogil:
    """C leaves the cast undefined out of range. This is what samtools gets on x86."""
    return <int64_t>number if -9223372036854775808.0 <= number < 9223372036854775808.0 else INT64_MIN


cdef inline Status change(Operation operation, Value* value) noexcept nogil:
    cdef double x = value.number
    if operation == NOT:  # As in samtools, !0.5 is !0.
        value[0] = result(not holds(value) or (value.kind == NUMBER and not value.is_true and -1 < x < 1))
    elif operation == EXISTS:
        value[0] = result(exists(value))
    elif value.kind == ARRAY:
        return IS_ARRAY
    elif operation <= AVG:
        if value.kind == NUMBER:
            return NEEDS_TEXT
        value.kind, value.number = NUMBER, summary(operation, value.text, value.size)
    elif value.kind == TEXT:
        return NEEDS_NUMBER
    elif operation <= EXP:
        value.kind, value.number = NUMBER, sqrt(x) if operation == SQRT else log(x) if operation == LOG else exp(x)
        value.is_true &= not isnan(value.number)
    elif not exists(value):
        value[0] = result(NAN)
    else:
        value[0] = result(x if operation == PLUS else -x if operation == MINUS else <double>~whole(x))
    return OK


cdef double summary(Operation operation, const uint8_t* text, size_t size) noexcept nogil:
    cdef uint8_t least = 255, most = 0
    cdef uint64_t total = 0
    cdef size_t i
    if operation == LENGTH:
        return size
    if size == 0:
        return 0 if operation == AVG else NAN
    for i in range(size):
        least, most = min(least, text[i]), max(most, text[i])
        total += text[i]
    return <double>total / size if operation == AVG else least if operation == MIN else most


cdef inline Status combine(Operation operation, Value* left, const Value* right) noexcept nogil:
    if operation == AND:
        left[0] = result(holds(left) and holds(right))
    elif operation == OR:
        left[0] = result(holds(left) or holds(right))
    elif operation == DEFAULT:
        if not exists(left):
            left[0] = right[0]
    elif left.kind == ARRAY or right.kind == ARRAY:
        return IS_ARRAY
    elif operation == MODULO and left.kind != TEXT and right.kind == NUMBER and exists(right):
        # As in samtools, null on the left of % is not passed on, but taken for the least integer.
        left[0] = result(modulo(whole(left.number if exists(left) else NAN), whole(right.number)))
    elif not (exists(left) and exists(right)):
        left[0] = result(NAN)
    elif operation <= AT_LEAST:
        left[0] = result(compare(operation, left, right))
    elif left.kind == TEXT or right.kind == TEXT:
        return NEEDS_NUMBER
    elif operation == POW:
        left.number = pow(left.number, right.number)
        left.is_true &= not isnan(left.number)
    else:
        left[0] = result(calculate(operation, left.number, right.number))
    return OK


cdef inline bint compare(Operation operation, const Value* left, const Value* right) noexcept nogil:
    cdef double a = left.number, b = right.number
    if left.kind != right.kind:
        return operation == UNEQUAL
    if left.kind == TEXT:
        a = memcmp(left.text, right.text, min(left.size, right.size))
        if a == 0:
            a, b = left.size, right.size
    if operation == EQUAL:
        return a == b
    elif operation == UNEQUAL:
        return a != b
    elif operation == LESS:
        return a < b
    elif operation == AT_MOST:
        return a <= b
    return a > b if operation == MORE else a >= b


cdef inline double calculate(Operation operation, double a, double b) noexcept nogil:
    if operation == ADD:
        return a + b
    elif operation == SUBTRACT:
        return a - b
    elif operation == MULTIPLY:
        return a * b
    elif operation == DIVIDE:
        return a / b
    elif operation == BIT_AND:
        return whole(a) & whole(b)
    return whole(a) ^ whole(b) if operation == BIT_XOR else whole(a) | whole(b)


cdef inline double modulo(int64_t a, int64_t b) noexcept nogil:
    return NAN if b == 0 else 0 if b == -1 else a % b  # The least integer modulo -1 would trap.
