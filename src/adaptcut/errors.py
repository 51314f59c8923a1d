"""The library's errors and warnings."""


class AdaptcutError(Exception):
    """Base of every error that adaptcut raises."""


class InputError(AdaptcutError, ValueError):
    """An argument or a datum is not acceptable."""


class GeometryError(InputError):
    """A shape is ill-formed, or the chosen strategies cannot handle the layout."""


class LimitError(InputError):
    """A request goes past one of the limits in `adaptcut.limits`."""


class SolverError(AdaptcutError):
    """The linear system could not be solved."""


class OutputError(AdaptcutError, OSError):
    """A file could not be written."""


class AdaptcutWarning(UserWarning):
    """The run went on, but its result is not all that was asked for."""
