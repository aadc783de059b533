import sys

from yardsale_mesa.cli import main

if __name__ == "__main__":
    sys.exit(main())
