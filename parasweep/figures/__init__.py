"""Data in, matplotlib Figure out."""
