"""Figures of one orbit, and of a line of them. Each `draw_` function fills one Axes."""
