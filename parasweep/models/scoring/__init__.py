"""The probability that each beat-by-beat model gives to the PVCs of a record."""
