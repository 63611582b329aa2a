"""`python -m obliquetrees`."""

from obliquetrees.cli import main

if __name__ == "__main__":
    main()
