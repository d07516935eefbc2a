"""Tell the user that a private part of another package is missing."""

import warnings

from satpy_navfix.common.errors import CompatibilityError, CompatibilityWarning


def missing_error(package: str, part: str) -> CompatibilityError:
    """Return the error for a part that the work cannot do without."""
    return CompatibilityError(_message(package, part, "The work cannot go on."))


def warn_missing(package: str, part: str, consequence: str) -> None:
    """Warn of a part that the work can do without. The ``consequence`` is a whole sentence."""
    warnings.warn(_message(package, part, consequence), CompatibilityWarning, stacklevel=2)


def _message(package: str, part: str, consequence: str) -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        installed = f"{package} {version(package)}"
    except PackageNotFoundError:
        installed = package
    return (
        f"satpy-navfix relies on {part}, and does not find that in {installed}. {consequence} "
        f"Upgrade satpy-navfix, or install an earlier {package}."
    )
