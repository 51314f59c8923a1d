"""The paper's formulas, one loop each, as slow references for the fast code.

From the library they take the mesh, quadrature rules, the values of basis functions and the side on which each face
is lifted. They follow its deliberate departures from the paper: Theta may be capped, only the two elements across a
face count in its maxima, and a side is penalised for a region only if that region's two pieces touch.
"""
