"""Learn from the call stack what satpy and trollflow2 do not pass on."""

import inspect
from collections.abc import Iterator
from typing import Any


def frames_of(module: str) -> Iterator[dict[str, Any]]:
    """Yield the local names of each of a module's functions on the call stack, the innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == module:
            yield frame.f_locals
        frame = frame.f_back
