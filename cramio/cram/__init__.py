"""CRAM."""
