"""One DEBUG line for each stage of the pipeline."""

import logging
import time

logger = logging.getLogger("satpy_navfix.pipeline")


class StageLog:
    """Logs what each stage found, and the time since the stage before it."""

    def __init__(self) -> None:
        self._since = time.perf_counter()

    def done(self, stage: str, message: str, *arguments: object) -> None:
        """Log the end of a stage. The ``message`` and its ``arguments`` are those of :func:`logging.debug`."""
        before, self._since = self._since, time.perf_counter()
        logger.debug(f"%s: {message} (%.0f ms)", stage, *arguments, 1000 * (self._since - before))
