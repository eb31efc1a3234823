"""`idpp plan`."""

from argparse import Namespace

from ..formats.output import check_writable, refuse_overwriting
from ..networks.answer.scenario import check_scenario_path
from ..plans.plan import Plan
from ..plans.result import output_files
from ..result import Status
from .common import columns_of, logging_for, say_unwritten, show, solver_options

_SETTINGS = "first", "step", "late_cost", "unmet_cost", "decimal", "encoding", "exact_labels"


def run(arguments: Namespace) -> int:
    options = {
        name: value for name, value in solver_options(arguments).items() if value is not None
    }
    outputs = list(output_files(arguments.out)) if arguments.out else []
    if arguments.plot:
        from ..networks.answer.plot import picture_format

        picture_format(arguments.plot)
    if arguments.save:
        check_scenario_path(arguments.save)
    for path in filter(None, [arguments.plot, arguments.save]):
        check_writable(path)
        outputs.append(path)
    with logging_for(arguments):
        settings = {name: getattr(arguments, name) for name in _SETTINGS}
        plan = Plan.from_file(arguments.file, columns=columns_of(arguments), **settings)
        refuse_overwriting(outputs, plan._files)
        answer = plan.solve(**options)
    try:
        if arguments.out:
            answer.write(arguments.out)
        for path, write in ((arguments.plot, answer.plot), (arguments.save, answer.save)):
            if path and answer.status == Status.OPTIMAL:
                write(path)
            elif path:
                say_unwritten(path, answer.status)
    finally:
        facts = {name: answer.summary()[name] for name in ("status", "message", "objective")}
        if answer.status != Status.OPTIMAL and not arguments.json:
            del facts["objective"]
        for kind, cost in answer.costs.to_numpy():
            facts[f"{kind}_cost"] = cost if arguments.json else f"{cost:.12g}"
        facts |= {"periods": plan._plan.periods.span, "seconds": answer.summary()["seconds"]}
        show(facts, arguments)
    return 0 if answer.status == Status.OPTIMAL else 1
