"""An audit of the error bars, on problems whose solutions are singular. `python -m audit.run --help` lists its options.

- `fixed.draw(name)` gives a named problem on which bars once missed, or one whose answers come from a fitted mesh.
- `known.draw(family, seed)` gives a random problem with answers in closed form or as series.
- `layouts.draw(kind, seed, pose)` gives a random layout, whose bars must overlap from pose to pose.
"""

from audit import fixed, known, layouts

__all__ = ["fixed", "known", "layouts"]
