"""Binds arrays to kernels, and runs them over the cells."""
