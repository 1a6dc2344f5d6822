"""Questions to a cube. Each reads only the variables that it needs, and is lazy where it can be."""
