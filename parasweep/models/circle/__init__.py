"""The circle map of Courtemanche et al. 1989 and its kin. Eq. 1 stands in `equation`."""
