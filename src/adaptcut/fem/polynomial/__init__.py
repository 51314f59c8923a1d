"""The basis of polynomials alone, which the paper's method has."""
