"""The largest requests that are accepted. Anything past them is refused before memory is spent."""

MAX_DEGREE = 16
"""The highest polynomial degree. Beyond it no basis on a cut piece survives double precision."""

MAX_CELLS = 4_000_000
"""The most cells in one quadtree."""

MAX_ARCS = 200_000
"""The most arcs in one geometry. A polygon has one per side, and a circle has eight."""

MAX_DOFS = 10_000_000
"""The most unknowns in one solve."""

FINEST_CELL_BITS = 43
"""No cell is shorter than 2**-43 of the domain, which is 40 levels below a start with 8 cells."""

MAX_ENERGY_DIGITS = 270
"""A solution's energy lies between 10 to the minus and plus this power. Floats end at 308, and errors need the rest."""

MAX_ENERGY_DIGITS_WITH_GOALS = 130
"""The limit on the energies of a solution and of its goals' duals, since an error bar multiplies two of them."""

MAX_DRAWING_BYTES = 50_000_000
"""The largest size of a DXF or SVG file, also after its XML entities are expanded."""

MAX_DRAWING_ITEMS = 200_000
"""The most entities, elements and edges of a drawing, with each copy that a block or a `use` makes."""

MAX_DRAWING_DEPTH = 100
"""The deepest nesting of blocks, groups, `use` elements and clip paths in a drawing."""

MAX_SAVED_BYTES = 2**30
"""The largest unpacked size of a saved result."""

MAX_SAVED_INDEX_BYTES = 2**24
"""The largest size of the JSON in a saved result. Parsed, it takes up to thirty times as much memory."""

MAX_CASE_BYTES = 4 * 2**20
"""The largest size of a case file. It holds a polygon of 100,000 vertices."""

MAX_CASE_NESTING = 40
"""The deepest nesting of tables and lists in a case file, and of shapes that are made of other shapes."""

MAX_CASE_SHAPES = 100_000
"""The most parts in a case file's shapes, where a named shape counts in full each time that it is used."""

MAX_NUMBER_IN_FILE = 1e40
"""The largest size of a number in a case, and of its inverse. The limits on energies apply to their products."""
