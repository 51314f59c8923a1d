"""The basis in which each piece has functions of its own kind."""
