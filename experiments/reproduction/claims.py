"""Whether each of the paper's claims holds in a folder of results, as far as its intervals say."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..reports.outputs import read_csv
from .tables import read_cells


def _verdict(claim: str, holds: pd.Series, fails: pd.Series, evidence: str) -> dict[str, str]:
    """A case that neither holds nor fails is not decided."""
    counts = {"yes": holds.sum(), "no": fails.sum(), "not decided": (~holds & ~fails).sum()}
    found = [word + f" on {n}" * (int(n) < len(holds)) for word, n in counts.items() if n]
    return {"claim": claim, "holds here": ", ".join(found), "evidence": evidence}


def _span(values: pd.Series) -> str:
    low, high = f"{values.min():.2f}", f"{values.max():.2f}"
    return low if low == high else f"{low} to {high}"


def verdicts(folder: Path) -> Iterator[dict[str, str]]:
    if (folder / "speedup.csv").exists():
        yield from _parallel(read_cells(folder / "speedup.csv").query("data == 'pds'"))
    if (folder / "table3.csv").exists():
        times = read_csv(folder / "table3.csv").query("data == 'pds'").set_index("problem")
        ratio = (times["pcg_seconds"] / times["direct_seconds"]).dropna()
        if len(ratio) > 1:
            listed = ", ".join(f"{value:.2f} on {name}" for name, value in ratio.items())
            evidence = f"in one run each, PCG's time over the direct method's is {listed}"
            claim, no_interval = "PCG overtakes the direct method with size", pd.Series([False])
            yield _verdict(claim, no_interval, no_interval, evidence)
        share = read_csv(folder / "table4.csv").query("data == 'pds' and status == 'optimal'")
        if len(share := share["cg_percent_of_rows"]):
            holds = share.round(1).between(2, 3)  # counts are the same in every run
            yield _verdict("CG counts are 2 to 3% of the rows", holds, ~holds, f"{_span(share)}%")


def _parallel(cells: pd.DataFrame) -> Iterator[dict[str, str]]:
    cells = cells.copy()
    cells.loc[cells["disturbed"], cells.filter(regex="_(low|high)$").columns] = float("nan")
    real = cells[~cells["oversubscribed"] & cells["efficiency"].notna()]
    block, total = (real[real["preconditioner"] == name] for name in ("block", "total"))
    both = total.merge(block, on=["problem", "procs"], suffixes=("", "_block"))
    for claim, name, rows in (
        ("Total Matrix is faster", "seconds", both),
        ("Total Matrix is less efficient", "efficiency", both[both["procs"] > 1]),
    ):
        if len(rows):
            holds = rows[f"{name}_high"] < rows[f"{name}_low_block"]
            fails = rows[f"{name}_low"] > rows[f"{name}_high_block"]
            ratio = _span(rows[name] / rows[f"{name}_block"])
            yield _verdict(claim, holds, fails, f"{name}: {ratio} of Block Diagonal's")
    for count, share in ((2, 0.95), (12, 0.84)):
        own = cells[(cells["preconditioner"] == "block") & (cells["procs"] == count)]
        claim = f"Block Diagonal reaches {share:.0%} on {count}"
        if own["oversubscribed"].any():
            modelled = own["efficiency_modelled"].dropna()
            evidence = "too few cores" + f"; modelled {_span(modelled)}" * bool(len(modelled))
            yield {"claim": claim, "holds here": "not measured", "evidence": evidence}
        elif len(own := own.dropna(subset="efficiency")):
            holds, fails = own["efficiency_low"] >= share, own["efficiency_high"] < share
            yield _verdict(claim, holds, fails, f"measured {_span(own['efficiency'])}")
