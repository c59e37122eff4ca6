"""Compiled helpers that the encoder and the extras share."""
