"""The quadtree, its cutting by arcs, and quadrature."""
