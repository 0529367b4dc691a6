"""`python -m qcir`."""

import sys

from qcir.cli import main

if __name__ == "__main__":
    sys.exit(main())
