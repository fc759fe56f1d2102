"""The errors and the warning that users meet."""


class InputError(ValueError):
    """The user's input is wrong. The message names the cause and says what would work."""


class RunError(RuntimeError):
    """A run could not go on. The message says why, and how to continue."""


class AccuracyWarning(UserWarning):
    """A run goes on, but its results may not mean what the user thinks."""
