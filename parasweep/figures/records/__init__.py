"""Figures of a beat series' statistics: an analysis in, a Figure out."""
