"""The exception and the warning that this package raises about its input."""


class InputError(ValueError):
    """A file, array or option cannot be used. The message names the cause and the place."""


class InputWarning(UserWarning):
    """The input was accepted under a convention that its author should know about."""


class UnknownOption(InputError, TypeError):
    """A keyword that does not exist. Python itself would raise a TypeError."""
