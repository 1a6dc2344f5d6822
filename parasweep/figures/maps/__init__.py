"""The maps of a cube: NIB zones, NIB probabilities, Liapunov exponents and entrainment."""
