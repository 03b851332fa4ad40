"""The tests of Chen et al. on the harmonic bank."""
