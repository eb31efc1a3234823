"""The command line's grammar."""

import difflib
import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence

from .. import __version__
from ..options import AIMS, LINEAR_SOLVERS, METHODS, NETWORK_METHODS, Options

_MODEL = "MPS, CPLEX LP (.lp), SMPS (.sto) or Mnetgen (.nod), plain or compressed"
_START = "begin from this solution file of a similar model, matching rows and columns by name"
_BLOCKS = "a file that says which rows form which block (default: they are found)"


def parse(argv: Sequence[str] | None) -> Namespace:
    """As `parse_args`, but a misspelt flag names the nearest real one."""
    parser, commands = parsers()
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        command = commands[arguments.command]
        flags = re.findall(r"--[\w-]+", command.format_usage())
        close = difflib.get_close_matches(unknown[0].partition("=")[0], flags, 1, 0.5)
        advice = f"did you mean {close[0]}?" if close else "see --help"
        command.exit(
            2, f"{command.prog}: error: unrecognized arguments: {' '.join(unknown)}; {advice}\n"
        )
    return arguments


def parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    """The whole command's, and each subcommand's."""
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
    solve.add_argument("--blocks", metavar="FILE.dec", help=_BLOCKS)
    solve.add_argument("--jobs", type=int, metavar="N", help="how many models to solve at once")
    purpose = "primal-dual (default) is the faster; idpp is the method of Setiono's 1990 paper"
    solve.add_argument("--method", choices=METHODS, default=Options.method, help=purpose)
    solve.add_argument("--start", metavar="FILE", help=_START)
    purpose = "go on to a vertex: an answer with few non-zeros, which does not blend tied plans"
    solve.add_argument("--vertex", action="store_true", help=purpose)
    _add_solver_options(solve)
    add = solve.add_argument_group("for a stochastic program").add_argument
    purpose = "use the L-shaped method, and not the extensive form (default: where it is less work)"
    add("--decompose", action=BooleanOptionalAction, help=purpose)
    add("--scheduler", metavar="ADDRESS", help="run the L-shaped method on this Dask cluster")
    add("--decision", metavar="TABLE", help="write the first stage's values")
    add("--scenario-costs", metavar="TABLE", help="write each scenario's probability and cost")
    purpose = "estimate the decision's expected cost from N fresh scenarios, with 95%% confidence"
    add("--confidence", type=int, metavar="N", help=purpose)

    ranges = command("ranges", "show how far each cost and row bound can move and keep the basis")
    ranges.add_argument("model", metavar="MODEL", help=_MODEL)
    ranges.add_argument("--start", metavar="FILE", help=_START)
    _add_tables(ranges, costs="the columns' ranges", sides="the rows' ranges")
    _add_limits(ranges)

    explain = command("explain", "say why a model is infeasible or unbounded")
    explain.add_argument("model", metavar="MODEL", help=_MODEL)
    _add_tables(
        explain,
        conflict="the row and column bounds that conflict",
        relaxation="the least change that mends the model",
        ray="the columns that can move for ever",
    )
    for flag, what in (("--subproblem", "the conflict"), ("--relaxed", "the mended model")):
        explain.add_argument(flag, metavar="MODEL", help=f"write {what}, as .mps or .lp")
    _add_limits(explain)

    _add_network_arguments(command("network", "route commodities or assign traffic over a network"))

    _add_plan_arguments(command("plan", "plan shipments and stocks over time, from a workbook"))

    check = command("check", "verify a solution file against its model")
    check.add_argument("model", metavar="MODEL", help=_MODEL)
    check.add_argument("solution", metavar="SOLUTION", help="a file written by solve --solution")
    _add_tolerance(check)

    info = command("info", "show a model's sizes, coefficient ranges and blocks")
    info.add_argument("model", metavar="MODEL", help=_MODEL)
    info.add_argument("--blocks", metavar="FILE.dec", help=_BLOCKS)

    convert = command("convert", "write a model in another format")
    convert.add_argument("model", metavar="MODEL", help=_MODEL)
    convert.add_argument("output", metavar="OUTPUT", help="a name that ends in .mps or .lp")

    for reader in (solve, ranges, explain, check, info, convert):
        purpose = "for SMPS: draw this many scenarios at random (default: list them all)"
        reader.add_argument("--scenarios", type=int, metavar="N", help=purpose)
        purpose = "the same seed draws the same scenarios (default: %(default)s)"
        reader.add_argument("--seed", type=int, default=0, metavar="S", help=purpose)
    for reader in (solve, ranges, explain, check, convert):
        purpose = "let integer columns take any value within their bounds"
        reader.add_argument("--relax", action="store_true", help=purpose)

    command("compile", "compile all the solver's code now, as when building a container")
    return parser, commands.choices


def _add_network_arguments(parser: ArgumentParser) -> None:
    purpose = "a table of arcs (from, to, cost, capacity); or TNTP, GMNS, Repetita or planar"
    parser.add_argument("arcs", metavar="FILE", help=purpose)
    reading = parser.add_argument_group("what to read", "A TABLE is a CSV or .xlsx file.")
    add, wanted = reading.add_argument, reading.add_mutually_exclusive_group()
    wanted.add_argument("--supplies", metavar="TABLE", help="commodity, node, supply")
    purpose = "origin, destination, demand; or a matrix; or a TNTP, Repetita or OMX file"
    wanted.add_argument("--demands", metavar="TABLE", help=purpose)
    add("--commodity-arcs", metavar="TABLE", help="per-commodity cost, capacity or lower bound")
    add("--coordinates", metavar="TABLE", help="node, x, y, for --plot")
    _add_reading_options(add)

    add = parser.add_argument_group("what to solve").add_argument
    purpose = (
        "least cost (default), least utilisation of the fullest arc (Repetita's), or most flow; "
        "for traffic, the user equilibrium or the system optimum"
    )
    add("--aim", choices=AIMS, type=lambda aim: aim.replace("liz", "lis"), help=purpose)
    add("--unmet-cost", type=float, metavar="P", help="let demand go unmet, at this price a unit")
    purpose = "multiply all demand by this, such as 1.1 or 1/7"
    add("--demand-scale", type=_ratio, default=1.0, metavar="F", help=purpose)
    add("--surplus", action="store_true", help="let a source keep some of its supply")
    add(
        "--through-zones",
        action="store_true",
        help="ignore TNTP's FIRST THRU NODE and GMNS's centroids",
    )
    add(
        "--closed-zones",
        action="store_true",
        help="for tables: let no flow pass through a trip's end",
    )
    purpose = "close a link, given as FROM,TO or by its label; may be repeated"
    add("--close", action="append", metavar="LINK", help=purpose)
    add("--start", metavar="FILE.npz", help="begin from the routes of a scenario that --save wrote")

    add = parser.add_argument_group(
        "for traffic", "With --aim equilibrium or system, --tol is the relative gap."
    ).add_argument
    for name, unit, usual in (
        ("toll", "toll", "needed if there are tolls"),
        ("distance", "length", "0"),
    ):
        purpose = (
            f"the time that a unit of {unit} is worth (default: the file's own, or else {usual})"
        )
        add(f"--{name}-factor", type=_ratio, metavar="F", help=purpose)
    add("--delay", choices=["bpr", "conical"], help="how every link's time rises with its flow")
    purpose = (
        "class, demand (a file, or a multiple of the network's), pce, toll_factor, distance_factor"
    )
    add("--classes", metavar="TABLE", help=purpose)
    add(
        "--barred", metavar="TABLE", help="class, and arc or from and to: links that it may not use"
    )
    add("--turns", metavar="TABLE", help="from, via, to, penalty; with no penalty a turn is banned")
    add("--skims", metavar="TABLE", help="write the time, distance and cost between all zones")
    add(
        "--tolls", metavar="TABLE", help="write the tolls that would bring about the system optimum"
    )
    purpose = "trace the traffic on this link, given as for --close; may be repeated"
    add("--select-link", action="append", metavar="LINK", help=purpose)
    add("--select-flows", metavar="TABLE", help="write that traffic's flow on every link")
    add("--select-trips", metavar="TABLE", help="write its trips between zones")

    purpose = "A TABLE is a .csv, .tsv, .xlsx or .json file, or - for standard output. "
    purpose += "One of links may be .geojson, one of zones .omx, and --arc-use of traffic .tntp."
    add = parser.add_argument_group("what to write", purpose).add_argument
    add("--paths", metavar="TABLE", help="each pair's routes, with their flow and cost")
    add("--pairs", metavar="TABLE", help="what each pair ships, and its marginal cost")
    add("--nodes", metavar="TABLE", help="how much of each supply and demand is shipped")
    add("--arc-use", metavar="TABLE", help="each arc's flow, utilisation and shadow price")
    add("--nonzero-flows", metavar="TABLE", help="each commodity's flow on the arcs that it uses")
    add("--flows", metavar="TABLE", help="each commodity's flow on every arc")
    add("--bottlenecks", metavar="TABLE", help="if the demand does not fit, the limits to change")
    add("--cut", metavar="TABLE", help="if it does not fit, the arcs that hold it back most")
    add("--cut-off", metavar="TABLE", help="if it does not fit, the pairs that must cross those")
    add("--plot", metavar="FILE.png", help="draw the utilisation, as a map if nodes have places")
    add(
        "--save",
        metavar="FILE.npz",
        help="keep the routes and flows, for a later --start or --base",
    )
    add("--base", metavar="FILE.npz", help="the saved scenario to compare with (default: --start)")
    add("--comparison", metavar="TABLE", help="each arc's flow beside that of the base case")
    add("--comparison-plot", metavar="FILE.png", help="draw the change in flow from the base case")
    purpose = "default: paths where that applies and pays, and otherwise primal-dual"
    parser.add_argument("--method", choices=NETWORK_METHODS, help=purpose)
    purpose = "go on to a plan that blends no others (default: where that gives whole flows)"
    parser.add_argument("--vertex", action=BooleanOptionalAction, help=purpose)
    _add_solver_options(parser)


def _add_plan_arguments(parser: ArgumentParser) -> None:
    purpose = (
        "a workbook, or a folder of CSV files, with the tables lanes and demand, and any of "
        "supply, stock, sites, products and periods"
    )
    parser.add_argument("file", metavar="FILE", help=purpose)
    add = parser.add_argument_group("what to read").add_argument
    add("--first", metavar="PERIOD", help="the first period (default: the first that is named)")
    add("--step", choices=["day", "week", "month"], help="how long a period is, if they are dates")
    purpose = "let demand be late, at this price for a unit and a period"
    add("--late-cost", type=float, metavar="P", help=purpose)
    add("--unmet-cost", type=float, metavar="P", help="let demand go unmet, at this price a unit")
    _add_reading_options(add)
    add = parser.add_argument_group("what to write").add_argument
    add("--out", metavar="FILE.xlsx", help="all the answer's tables, as a workbook or in a folder")
    add("--plot", metavar="FILE.png", help="draw service, stocks and the lanes' use over time")
    add("--save", metavar="FILE.npz", help="keep the plan, for a later --start")
    parser.add_argument("--start", metavar="FILE.npz", help="begin from a plan that --save wrote")
    purpose = "go on to a plan that blends no others (default: for small plans)"
    parser.add_argument("--vertex", action=BooleanOptionalAction, help=purpose)
    _add_limits(parser)


def _add_reading_options(add: Callable[..., object]) -> None:
    purpose = (
        'say which column holds what, as in capacity="Max load" or ignore=year; may be repeated'
    )
    add("--column", action="append", default=[], metavar="NAME=HEADING", help=purpose)
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    purpose = "take labels such as a and A, or 7 and 07, to be different"
    add("--exact-labels", action="store_true", help=purpose)
    add("--encoding", metavar="NAME", help="of CSV files that are not Unicode, such as cp1251")


def _ratio(text: str) -> float:
    top, _, bottom = text.partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        raise ArgumentTypeError(f"{text!r} is not a number like 1.1 or 1/7") from None


def _add_tolerance(parser: ArgumentParser) -> None:
    purpose = "how accurate an optimal answer must be, as a relative error (default: %(default)s)"
    parser.add_argument("--tol", type=float, default=Options.tol, metavar="T", help=purpose)


def _add_solver_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    purpose = (
        "how each step's equations are solved. auto (default) picks the least work. cholesky and "
        "direct are exact, incomplete is iterative, block, total and serial are "
        "the paper's preconditioners, and jacobi and cg are baselines for those"
    )
    add("--linear-solver", choices=LINEAR_SOLVERS, default=Options.linear_solver, help=purpose)
    purpose = "stop after this many iterations (default: %(default)s)"
    add("--iteration-limit", type=int, default=Options.iteration_limit, metavar="N", help=purpose)
    purpose = "simplify the model before solving it (default: on, except for --method idpp)"
    add("--presolve", action=BooleanOptionalAction, help=purpose)
    _add_limits(parser)


def _add_tables(parser: ArgumentParser, **contents: str) -> None:
    for name, content in contents.items():
        purpose = f"write {content}, as .csv, .tsv, .xlsx or .json (- for standard output)"
        parser.add_argument(f"--{name}", metavar="TABLE", help=purpose)


def _add_limits(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--workers", type=int, metavar="N", help="threads (default: the usable cores)")
    _add_tolerance(parser)
    purpose = "stop after this many seconds, not counting reading or compiling"
    add("--time-limit", type=float, metavar="S", help=purpose)
    add("--quiet", action="store_true", help="leave out the iteration log")
