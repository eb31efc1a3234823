"""One LP with the first stage once, and a copy of the second for each scenario."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...errors import InputError
from ...problem import MAX_INDEX, Problem, UniqueNames
from ...runtime.arrays import Flags, Floats, Ints
from ...runtime.memory import require_memory
from ..model_file import ModelFile
from ..mps.reader import Core
from ..text import PathLike, without_compression
from .random_data import Element, Group, core_value
from .stages import Stages

_BYTES_FOR_AN_ITEM = 150  # a row, column or entry, with its name
_ADVICE = "sample fewer, with --scenarios N or scenarios=N"


def extensive_form(
    path: PathLike, core: Core, stages: Stages, groups: list[Group], sample: int | None, seed: int
) -> ModelFile:
    problem, late_rows, late_columns = core.problem, stages.late_rows, stages.late_columns
    count = sample or math.prod(len(group.outcomes) for group in groups)
    entries = problem.matrix.tocoo()
    items = count * int(late_rows.sum() + late_columns.sum() + late_rows[entries.row].sum())
    if not sample and (endless := [group for group in groups if group.parameters]):
        raise endless[0].first.error("a continuous distribution needs --scenarios N or scenarios=N")
    if max(items, count) > MAX_INDEX:
        many = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        raise InputError(f"{path}: {many} scenarios are too many; {_ADVICE}")
    require_memory(_BYTES_FOR_AN_ITEM * items, f"{path}: {count:,} scenarios", _ADVICE)
    weights, values = _scenarios(
        core, groups, count, np.random.default_rng(seed) if sample else None
    )

    row_of, column_of = _places(late_rows, count), _places(late_columns, count)
    lines = {"row_lower": row_of, "row_upper": row_of}
    lines |= dict.fromkeys(("cost", "lower", "upper"), column_of)
    arrays = {name: np.empty(places.max(initial=-1) + 1) for name, places in lines.items()}
    for name, places in lines.items():
        arrays[name][places] = getattr(problem, name)
    offset, fixed = problem.offset, problem.matrix.tolil()
    triplets = []
    for (kind, row, column), drawn in values.items():
        if kind == "entry":
            fixed[row, column] = 0.0
            triplets.append((drawn, row_of[:, row], column_of[:, column]))
        elif kind == "rhs":
            for name in ("row_lower", "row_upper"):  # a range moves with it
                old = getattr(problem, name)[row]
                is_rhs = old == core.rhs[row]
                arrays[name][row_of[:, row]] = drawn + (0 if is_rhs else old - core.rhs[row])
        elif kind == "offset":
            offset = -float(weights @ drawn)
        else:
            arrays[kind][column_of[:, column]] = drawn if late_columns[column] else weights @ drawn
    arrays["cost"][column_of[:, late_columns]] *= weights[:, None]
    entries = fixed.tocoo()
    for part, copies in ((~late_rows[entries.row], 1), (late_rows[entries.row], count)):
        rows, columns = row_of[:copies, entries.row[part]], column_of[:copies, entries.col[part]]
        triplets.append((np.tile(entries.data[part], copies), rows.ravel(), columns.ravel()))
    data, rows, columns = map(np.concatenate, zip(*triplets, strict=True))
    shape = len(arrays["row_lower"]), len(arrays["cost"])
    whole = Problem(
        matrix=sp.csc_array((data, (rows, columns)), shape=shape),
        offset=offset,
        maximize=problem.maximize,
        name=without_compression(path).stem,
        row_names=_names(problem.row_names, late_rows, count),
        column_names=_names(problem.column_names, late_columns, count),
        **arrays,  # type: ignore[arg-type]
    )
    is_integer = np.zeros(shape[1], bool)
    is_integer[column_of] = core.is_integer
    return ModelFile(whole, is_integer)


def _scenarios(
    core: Core, groups: list[Group], count: int, random: np.random.Generator | None
) -> tuple[Floats, dict[Element, Floats]]:
    """Each scenario's weight, and each random number's value in it. All of them, or a sample."""
    weights, repeats = np.full(count, 1 / count if random else 1.0), count
    values: dict[Element, Floats] = {}
    for group in groups:
        elements = dict.fromkeys(element for outcome in group.outcomes for element in outcome)
        if group.parameters and random:
            a, b = group.parameters
            drawn = (
                random.normal(a, b**0.5, count)
                if group.law == "NORMAL"
                else random.uniform(a, b, count)
            )
            values |= dict.fromkeys(elements, drawn)
            continue
        chances = np.array(group.probabilities)
        if random:
            chosen = random.choice(len(chances), count, p=chances)
        else:
            repeats //= len(chances)
            chosen = np.arange(count) // repeats % len(chances)
            weights *= chances[chosen]
        for element in elements:
            base = core_value(core, element)
            values[element] = np.array([each.get(element, base) for each in group.outcomes])[chosen]
    return weights, values


def _places(late: Flags, count: int) -> Ints:
    """[scenario, the core's row or column]: where the extensive form has it."""
    early, block = np.sum(~late), np.sum(late)
    place = np.where(late, early + np.cumsum(late), np.cumsum(~late)) - 1
    return (place + np.outer(np.arange(count), block * late)).astype(np.int32)


def _names(names: Sequence[str], late: Flags, count: int) -> Sequence[str]:
    copied = [name for name, is_late in zip(names, late, strict=True) if is_late]
    every = [name for name, is_late in zip(names, late, strict=True) if not is_late]
    may_clash = any("@" in name for name in every)
    for scenario in range(1, count + 1):
        suffix = f"@{scenario}"
        every += [name + suffix for name in copied]
    return every if may_clash else UniqueNames(every)
