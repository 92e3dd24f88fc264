"""`python -m cpfr_batch` is `cpfr`."""

import sys

from cpfr_batch.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
