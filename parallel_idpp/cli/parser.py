"""The command line's grammar."""

from argparse import ArgumentParser, BooleanOptionalAction

from .. import __version__
from ..options import LINEAR_SOLVERS, METHODS, Options

_MODEL = "MPS or Mnetgen (.nod), plain or compressed"


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="idpp", description="Solve linear programs in parallel.")
    parser.add_argument("--version", action="version", version=f"parallel-idpp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.add_argument("--json", action="store_true", help="print JSON, with any log on stderr")
        return added

    solve = command("solve", "solve one model, or several side by side")
    solve.add_argument("files", nargs="+", metavar="FILE", help=_MODEL)
    solve.add_argument(
        "--solution", metavar="FILE", help="write the whole answer, as .json or .csv"
    )
    solve.add_argument("--blocks", metavar="FILE.dec", help="the blocks, if you know them")
    solve.add_argument("--jobs", type=int, metavar="N", help="how many models to solve at once")
    _add_solver_options(solve)

    network = command("network", "solve a multicommodity flow given as CSV tables")
    network.add_argument("arcs", metavar="ARCS.csv", help="from, to, cost, and optionally capacity")
    wanted = network.add_mutually_exclusive_group(required=True)
    wanted.add_argument("--supplies", metavar="CSV", help="commodity, node, supply")
    wanted.add_argument("--demands", metavar="CSV", help="origin, destination, demand")
    network.add_argument("--commodity-arcs", metavar="CSV", help="per-commodity cost or capacity")
    network.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    network.add_argument("--flows", metavar="CSV", help="write each commodity's flow on each arc")
    network.add_argument("--arc-use", metavar="CSV", help="write each arc's use and shadow price")
    _add_solver_options(network)

    check = command("check", "verify a solution file against its model")
    check.add_argument("model", metavar="MODEL", help=_MODEL)
    check.add_argument("solution", metavar="SOLUTION")
    _add_tolerance(check)

    info = command("info", "show a model's sizes, coefficient ranges and blocks")
    info.add_argument("model", metavar="MODEL", help=_MODEL)
    info.add_argument("--blocks", metavar="FILE.dec", help="the blocks, if you know them")
    return parser


def _add_tolerance(parser: ArgumentParser) -> None:
    purpose = "the most that the relative residuals and gap may be (default %(default)s)"
    parser.add_argument("--tol", type=float, default=Options.tol, metavar="T", help=purpose)


def _add_solver_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", choices=METHODS, default=Options.method, help="idpp is the paper's method")
    add("--linear-solver", choices=LINEAR_SOLVERS, default=Options.linear_solver)
    add("--workers", type=int, metavar="N", help="threads (default: the usable cores)")
    _add_tolerance(parser)
    add("--time-limit", type=float, metavar="S", help="seconds, not counting reading or compiling")
    add("--iteration-limit", type=int, default=Options.iteration_limit, metavar="N")
    add("--presolve", action=BooleanOptionalAction, help="default: on, except for --method idpp")
    add("--quiet", action="store_true", help="leave out the iteration log")
