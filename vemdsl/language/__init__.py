"""SymPy nodes, operators, measures and forms."""
