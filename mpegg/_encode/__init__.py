"""Turns rows into access units and MPEG-G records: clauses 10, 11 and 13 of ISO/IEC 23092-2, backwards."""
