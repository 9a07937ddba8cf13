"""Numba kernels. They see a model only as the address of its compiled function, so they compile once for all."""
