"""``python -m satpy_navfix`` is ``satpy-navfix``."""

import sys

from satpy_navfix.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
