"""Keep templates between scenes. Every slot of a geostationary grid starts with the same ones."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from satpy_navfix.matching.templates import Canvas, Templates

# About what a cloudy slot needs on each of two grids.
_MOST_BYTES = 16 << 20


class TemplateCache:
    """The latest templates of a source whose drawing depends on nothing but the canvas and its settings.

    A hit is the very drawing that a miss would make, so no result depends on the scenes that came before.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: OrderedDict[object, Templates] = OrderedDict()

    def get(self, canvas: Canvas, settings: Hashable, draw: Callable[[Canvas], Templates]) -> Templates:
        """Return the canvas's templates, and draw them only if they are not kept.

        Args:
            canvas: Where to draw.
            settings: The source's settings. Other settings get other templates.
            draw: Draws on a canvas.

        Returns:
            The templates. Their values may be read-only.
        """
        if (geometry := canvas.key) is None:
            return draw(canvas)
        key = geometry, settings
        with self._lock:
            kept = self._kept.pop(key, None)
        templates = draw(canvas) if kept is None else kept
        templates.values.flags.writeable = False
        with self._lock:
            self._kept[key] = templates
            while sum(one.values.nbytes for one in self._kept.values()) > _MOST_BYTES:
                self._kept.popitem(last=False)
        return templates
