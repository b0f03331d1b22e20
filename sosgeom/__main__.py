"""`python -m sosgeom` is the `sosgeom` command."""

import sys

from sosgeom.cli import main

if __name__ == "__main__":
    sys.exit(main())
