"""Compiles expressions that are evaluated at each node by itself, such as the rates of states."""
