"""Degrees of freedom, polynomial bases, quadrature and projectors."""
