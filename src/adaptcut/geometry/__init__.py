"""Shapes, and the arcs that they become."""
