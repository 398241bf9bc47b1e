"""`python -m mmp`."""

from mmp.cli import main

if __name__ == "__main__":
    main()
