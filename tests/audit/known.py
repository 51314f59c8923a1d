"""Random problems whose answers are known independently of adaptcut."""

from audit.case import Draw
from audit.families import FAMILIES, channels, conformal, duality, functions, revolution, series  # noqa: F401


def draw(family, seed, upright=False):
    """One `Case` of a family in `FAMILIES`. With `upright` it is not turned, as the paper's method needs."""
    return FAMILIES[family].make(Draw(family, seed, upright))
