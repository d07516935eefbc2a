"""A parser that gives hints, for which argparse has no public hook."""

import argparse
from typing import Any

from satpy_navfix.integration.missing import warn_missing
from satpy_navfix.options import suggest


class SuggestingParser(argparse.ArgumentParser):
    """Names the nearest flag or value when one is misspelt."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse an unknown flag of a command, and then parse as usual."""
        try:
            flags, has_commands = self._option_string_actions, self._subparsers is not None
        except AttributeError:
            warn_missing("Python", "argparse's table of flags", "A misspelt flag is refused without a hint.")
            return super().parse_known_args(args, namespace)
        for word in args or ():
            flag = word.partition("=")[0]
            if not has_commands and flag.startswith("--") and flag not in (*flags, "--"):
                self.error(f"{flag} is not a flag.{suggest(flag, flags).partition(' Valid')[0]}")
        return super().parse_known_args(args, namespace)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        # If argparse stops calling this, its own message lists the valid values.
        if action.choices is not None and value not in action.choices:
            raise argparse.ArgumentError(action, f"{value!r} is not valid.{suggest(str(value), action.choices)}")
