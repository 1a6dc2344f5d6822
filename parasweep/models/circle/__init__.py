"""The circle map of Courtemanche et al. 1989. Its Eq. 1 stands in `equation`."""
