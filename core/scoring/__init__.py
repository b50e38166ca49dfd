"""Valid time, map error, the verdict without equations, spectra and intervals."""
