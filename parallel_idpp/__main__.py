"""`python -m parallel_idpp` is the `idpp` command."""

from .cli import run_as_process

if __name__ == "__main__":
    raise SystemExit(run_as_process())
