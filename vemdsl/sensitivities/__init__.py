"""Gradients of functionals of a solution, by the discrete adjoint."""
