"""The command line's grammar."""

from argparse import ArgumentParser, BooleanOptionalAction

from .. import __version__
from ..options import LINEAR_SOLVERS, METHODS, Options

_MODEL = "MPS or Mnetgen (.nod), plain or compressed"
_TABLE = " (.csv, .xlsx, or - for standard output)"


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
        "--solution",
        metavar="FILE",
        help="write the whole answer, as .json or .csv (- for standard output)",
    )
    solve.add_argument("--blocks", metavar="FILE.dec", help="the blocks, if you know them")
    solve.add_argument("--jobs", type=int, metavar="N", help="how many models to solve at once")
    _add_solver_options(solve)

    network = command("network", "solve a multicommodity flow given as CSV or .xlsx tables")
    add = network.add_argument
    add("arcs", metavar="ARCS", help="from, to, cost, and optionally capacity and lower")
    wanted = network.add_mutually_exclusive_group(required=True)
    wanted.add_argument("--supplies", metavar="TABLE", help="commodity, node, supply")
    wanted.add_argument(
        "--demands", metavar="TABLE", help="origin, destination, demand; or a matrix"
    )
    add("--commodity-arcs", metavar="TABLE", help="per-commodity cost, capacity or lower bound")
    purpose = 'say which column holds what, as in capacity="Max load"; may be repeated'
    add("--column", action="append", default=[], metavar="NAME=HEADING", help=purpose)
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="of CSV files that are not Unicode, such as cp1251")
    add("--surplus", action="store_true", help="let a source keep some of its supply")
    add("--flows", metavar="TABLE", help=f"write each commodity's flow on each arc{_TABLE}")
    add("--arc-use", metavar="TABLE", help=f"write each arc's use and shadow price{_TABLE}")
    purpose = f"if the demand does not fit, write the limits to change{_TABLE}"
    add("--bottlenecks", metavar="TABLE", help=purpose)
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
