"""Figures of the beat-by-beat models."""
