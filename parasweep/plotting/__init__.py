"""The style of all figures, and the maps of a cube."""
