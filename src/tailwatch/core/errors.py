"""The errors that a user can cause and cure."""


class InputError(ValueError):
    """Bad input or usage. The message says where, what, and what to do; commands exit with 2."""


class FitError(InputError):
    """A model cannot be estimated on these days, or its estimate is implausible."""
