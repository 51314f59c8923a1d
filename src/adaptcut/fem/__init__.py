"""Bases and fields, a problem on a basis, and its solution."""
