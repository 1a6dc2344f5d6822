"""`ds.parasweep`: questions to a cube. Each reads only the variables that it needs."""
