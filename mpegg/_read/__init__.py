"""Whole files: the names and bases of their contigs, and their rows in order of position."""
