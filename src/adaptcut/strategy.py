"""What all the solver's strategies share."""

from collections.abc import Mapping


class Strategy:
    """An immutable, stateless choice of method for one stage of the adaptive loop."""

    __slots__ = ()

    def conflict(self, strategies: Mapping[str, "Strategy"]) -> str | None:
        """Why this strategy cannot work with the others, given by the solver's argument names; None if it can."""
        return None
