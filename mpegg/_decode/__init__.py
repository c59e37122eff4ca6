"""From the blocks of one access unit, or from .mgrec records, to rows (ISO/IEC 23092-2, 10, 11 and 13)."""
