"""`python -m parallel_idpp` is the `idpp` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
