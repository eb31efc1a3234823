"""The exception and the warning that this package raises about its input."""

import difflib
from collections.abc import Collection, Iterable

_FOR_A_LOG = "verbose", "verbosity", "log", "disp", "msg", "tee", "output_flag"


class InputError(ValueError):
    """A file, array or option cannot be used. The message names the cause and the place."""


class InputWarning(UserWarning):
    """The input was accepted under a convention that its author should know about."""


class UnknownOption(InputError, TypeError):
    """A keyword that does not exist. Python itself would raise a TypeError."""


def refuse_unknown(
    given: Iterable[str], known: Collection[str], whose: str, others: Collection[str] = ()
) -> None:
    """`others` are names that may have been meant, but that are taken elsewhere."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, [*known, *others], 1, 0.5)
            advice = (
                f"did you mean {close[0]!r}?"
                if close and close != [name]
                else f"choose among {', '.join(known)}"
            )
            if name.lower() in _FOR_A_LOG:
                advice = "to see the log, call logging.basicConfig(level=logging.INFO)"
            raise UnknownOption(f"{whose} has no option {name!r}; {advice}")
