"""The symmetric interior penalty method for adaptcut."""

from adaptcut_sipg.formulation import SIPG

__all__ = ["SIPG"]
