"""The tree of scenarios: all that the random data allow, or a sample."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...problem import MAX_INDEX
from ...runtime.arrays import Floats, Ints
from ...runtime.memory import require_memory
from ..mps.reader import Core
from .random_data import Element, Group, core_value
from .stages import Stages

ADVICE = "sample fewer, with --scenarios N or scenarios=N"


class Program(NamedTuple):
    title: str  # for messages
    name: str
    core: Core
    stages: Stages
    groups: list[Group]


class Tree(NamedTuple):
    """A scenario is a leaf. Those that share a node in some stage share that stage's decisions."""

    weights: Floats
    values: dict[Element, Floats]
    nodes: Ints  # [stage, scenario], numbered from 0 in each stage

    def places(self, stage_of: Ints) -> Ints:
        """[scenario, the core's row or column]: where the extensive form has it."""
        places, start = np.empty((len(self.weights), len(stage_of)), np.int32), 0
        for stage, node in enumerate(self.nodes):
            size = np.count_nonzero(stage_of == stage)
            places[:, stage_of == stage] = start + size * node[:, None] + np.arange(size)
            start += size * (node.max() + 1)
        return places

    def leaders(self, stage: int) -> Ints:
        """The first scenario of each node."""
        return np.unique(self.nodes[stage], return_index=True)[1]


def count_of(program: Program, sample: int | None) -> int:
    if not sample and (endless := [group for group in program.groups if group.parameters]):
        raise endless[0].first.error("a continuous distribution needs --scenarios N or scenarios=N")
    count = sample or math.prod(len(group.outcomes) for group in program.groups)
    if count > MAX_INDEX:
        many = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        raise InputError(f"{program.title}: {many} scenarios are too many; {ADVICE}")
    return count


def tree_of(program: Program, sample: int | None, random: np.random.Generator) -> Tree:
    count, groups = count_of(program, sample), program.groups
    elements = [
        dict.fromkeys(key for outcome in group.outcomes for key in outcome) for group in groups
    ]
    numbers = 2 * sum(map(len, elements)) + len(groups) + 3 * len(program.stages.names)
    require_memory(8 * count * numbers, f"{program.title}: {count:,} scenarios", ADVICE)
    weights, nodes, chosen = _sampled(program, count, random) if sample else _listed(program, count)
    values: dict[Element, Floats] = {}
    for group, own, outcome in zip(groups, elements, chosen, strict=True):
        for element in own:
            base = core_value(program.core, element)
            listed = np.array([each.get(element, base) for each in group.outcomes])
            values[element] = outcome if group.parameters else listed[outcome]
    return Tree(weights, values, nodes)


def _listed(program: Program, count: int) -> tuple[Floats, Ints, list[Ints]]:
    """The groups that are known first vary most slowly."""
    groups, repeats = program.groups, count
    weights, nodes = np.ones(count), np.zeros((len(program.stages.names), count), np.int64)
    chosen: dict[int, Ints] = {}
    for number in sorted(range(len(groups)), key=lambda number: min(groups[number].branchings)):
        group = groups[number]
        repeats //= len(group.outcomes)
        chosen[number] = outcome = np.arange(count) // repeats % len(group.outcomes)
        weights *= np.array(group.probabilities)[outcome]
        for stage in range(1, len(nodes)):
            nodes[stage] = nodes[stage] * len(group.outcomes) + group.nodes(stage)[outcome]
    nodes = np.array([np.unique(node, return_inverse=True)[1] for node in nodes])
    return weights, nodes, [chosen[number] for number in range(len(groups))]


def _sampled(
    program: Program, count: int, random: np.random.Generator
) -> tuple[Floats, Ints, list[Ints]]:
    """Each node has two branches or more in a stage that brings news, so none sees the future."""
    groups, depth = program.groups, len(program.stages.names)
    news = {stage for group in groups for stage in group.branchings} or {1}
    if len(news) > 1 and count < 2 ** len(news):
        cause = f"to branch in each of {len(news)} stages takes {2 ** len(news)} scenarios or more"
        raise InputError(f"{program.title}: {cause}; raise --scenarios or scenarios=")
    weights, leaves, nodes = np.ones(1), np.array([count]), [np.zeros(count, np.int64)]
    chosen = [np.zeros(1, int)] * len(groups)
    for stage in range(1, depth):
        if stage in news:
            left = sum(later >= stage for later in news)
            branches = np.floor(leaves ** (1 / left) + 1e-9).astype(int)
            parent = np.repeat(np.arange(len(leaves)), branches)
            rank = np.arange(len(parent)) - (np.cumsum(branches) - branches)[parent]
            share, extra = np.divmod(leaves, branches)
            weights, leaves = (weights / branches)[parent], share[parent] + (rank < extra[parent])
            chosen = [
                _drawn(group, stage, earlier[parent], random)
                for group, earlier in zip(groups, chosen, strict=True)
            ]
        nodes.append(np.repeat(np.arange(len(leaves)), leaves))
    return weights, np.array(nodes), chosen


def _drawn(group: Group, stage: int, earlier: Ints, random: np.random.Generator) -> Ints:
    """Outcomes with the same past as the `earlier` ones. Of a continuous law, the values."""
    if stage not in group.branchings:
        return earlier
    if group.parameters:
        (a, b), is_normal = group.parameters, group.law == "NORMAL"
        return (
            random.normal(a, b**0.5, len(earlier))
            if is_normal
            else random.uniform(a, b, len(earlier))
        )
    past, chances, drawn = group.nodes(stage - 1), np.array(group.probabilities), earlier.copy()
    for node in np.unique(past[earlier]):
        fitting, wanted = np.flatnonzero(past == node), past[earlier] == node
        chance = chances[fitting] / chances[fitting].sum()
        drawn[wanted] = fitting[random.choice(len(fitting), wanted.sum(), p=chance)]
    return drawn
