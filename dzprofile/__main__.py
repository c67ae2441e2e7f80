"""``python -m dzprofile``."""

import sys

from dzprofile.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
