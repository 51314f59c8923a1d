"""A measured quantity beside its bound."""

import attrs


@attrs.frozen
class Inequality:
    """The claim that `measured` is at most `bound`."""

    measured: float = attrs.field(converter=float)
    bound: float = attrs.field(converter=float)

    @property
    def ratio(self) -> float:
        """The share of the bound that is used: above 1 the claim is false."""
        return self.measured / self.bound
