"""Cut a shorter PDS problem from a longer one. docs/guides/experiments.md gives the rule."""

import numpy as np

from parallel_idpp import InputError, Problem
from parallel_idpp.formats.multicommodity import Flows, flow_problem

_COMMODITIES = 11
_HOSPITALS = 72
_SOURCE, _SINK = 0, 1


def cut_days(longer: Problem, days: int) -> Problem:
    balances = int(np.count_nonzero(longer.row_lower == longer.row_upper))
    nodes = balances // _COMMODITIES
    entries = longer.matrix.tocoo()
    tail, head, joint = np.full((3, longer.shape[1]), -1)
    for ends, which, base in (
        (tail, (entries.row < nodes) & (entries.data > 0), 0),
        (head, (entries.row < nodes) & (entries.data < 0), 0),
        (joint, entries.row >= balances, balances),
    ):
        ends[entries.col[which]] = entries.row[which] - base
    tail, head = tail[::_COMMODITIES], head[::_COMMODITIES]  # the first commodity shows every arc
    departures = np.flatnonzero(tail == _SOURCE)
    if longer.shape[1] % _COMMODITIES or (tail < 0).any() or len(departures) <= days + 1:
        raise InputError(f"{longer.name} is not a PDS problem of more than {days} days")

    kept = departures[days] - _HOSPITALS
    closing = max(tail[:kept].max(), head[:kept].max()) + 1
    staging = head[departures[days - 1 : days]]
    for _ in range(2):
        staging = head[:kept][np.isin(tail[:kept], staging)]
    cut = kept + np.flatnonzero((tail[kept:] < closing) & (tail[kept:] != _SOURCE))
    stranded = np.unique(tail[cut])
    in_hospital = np.isin(stranded, tail[cut][longer.cost[::_COMMODITIES][cut] == 0])
    penalty = np.select([np.isin(stranded, staging), in_hospital], [66666, 0], 33333)

    added = len(stranded) + 2
    commodity = np.tile(np.arange(_COMMODITIES), kept + added)
    flows = Flows(
        commodity,
        np.r_[tail[:kept], _SOURCE, stranded, closing].repeat(_COMMODITIES),
        np.r_[head[:kept], np.full(added - 1, closing), _SINK].repeat(_COMMODITIES),
        np.r_[
            longer.cost[: kept * _COMMODITIES], np.r_[99999, penalty, 10000].repeat(_COMMODITIES)
        ],
        np.r_[longer.upper[: kept * _COMMODITIES], np.full(added * _COMMODITIES, np.inf)],
        np.r_[joint[: kept * _COMMODITIES], np.full(added * _COMMODITIES, -1)],
    )
    supply = np.zeros((_COMMODITIES, closing + 1))
    supply[:, :closing] = longer.row_upper[:balances].reshape(_COMMODITIES, nodes)[:, :closing]
    capacity = longer.row_upper[balances : balances + flows.joint.max() + 1]
    return flow_problem(flows, supply, capacity).replace(name=f"PDS-{days}")
