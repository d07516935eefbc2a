"""Run a command, and turn its outcome into an exit code."""

import sys
from collections.abc import Sequence

from satpy_navfix.cli.arguments import FAILED, build_parser, with_joined_switches
from satpy_navfix.common import log
from satpy_navfix.common.errors import describe


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``satpy-navfix``."""
    parser = build_parser()
    args = parser.parse_args(with_joined_switches(sys.argv[1:] if argv is None else argv))
    # satpy takes a second to import, which --help need not wait for.
    from satpy_navfix.cli.commands import COMMANDS
    from satpy_navfix.readers.by_name import recognised_reader

    try:
        with log.shown(args.verbose):
            if getattr(args, "reader", "") is None and (reader := recognised_reader(args.files)):
                args.reader = reader
            elif getattr(args, "reader", "") is None:
                parser.error("name the reader with -r. Only SatDump folders and AWX files are recognised without it")
            return COMMANDS[args.command](args)
    except KeyboardInterrupt:
        print("satpy-navfix: interrupted", file=sys.stderr)
        return 130
    except Exception as problem:
        if args.verbose:
            raise
        print(f"satpy-navfix: {describe(problem)}", file=sys.stderr)
        return FAILED
