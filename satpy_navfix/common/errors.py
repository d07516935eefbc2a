"""The errors that the package raises."""


class NavfixError(Exception):
    """Base of every error raised by this package."""


class InputError(NavfixError, ValueError):
    """An option, a dataset or a file cannot be used. The message names the cause."""


class DeclinedError(NavfixError, RuntimeError):
    """The evidence was too weak, and ``on_failure="raise"`` was set."""


class CompatibilityError(NavfixError):
    """Another package no longer has a private part that this one cannot do without."""


class CompatibilityWarning(RuntimeWarning):
    """A private part of another package, or a caller on the stack, was not found. The work goes on without it."""


def describe(problem: BaseException) -> str:
    """Put a failure on one line. Errors from elsewhere need their type to make sense."""
    text = str(problem) if isinstance(problem, NavfixError) else f"{type(problem).__name__}: {problem}"
    return " ".join(text.split())
