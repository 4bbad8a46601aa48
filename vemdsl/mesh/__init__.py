"""Topology, geometry, tags and generators."""
