import sys

from gridguard.cli import main

if __name__ == "__main__":
    sys.exit(main())
