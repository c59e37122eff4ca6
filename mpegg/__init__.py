"""MPEG-G (ISO/IEC 23092-2) and its .mgb, .mgg and .mgrec files."""
