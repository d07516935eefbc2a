"""Exit codes, and failures in words."""

from satpy_navfix.errors import NavfixError

DONE, FAILED, DECLINED = 0, 1, 3


def describe(problem: BaseException) -> str:
    """Put a failure on one line. Errors from elsewhere need their type to make sense."""
    text = str(problem) if isinstance(problem, NavfixError) else f"{type(problem).__name__}: {problem}"
    return " ".join(text.split())
