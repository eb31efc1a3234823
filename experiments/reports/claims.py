"""Whether each of the paper's claims holds in a folder of results."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd


def _verdict(claim: str, holds: pd.Series, evidence: str) -> dict[str, str]:
    answer = "yes" if holds.all() else f"on {holds.sum()} of {len(holds)}" if holds.any() else "no"
    return {"claim": claim, "holds here": answer, "evidence": evidence}


def _span(values: pd.Series) -> str:
    low, high = f"{values.min():.2f}", f"{values.max():.2f}"
    return low if low == high else f"{low} to {high}"


def verdicts(folder: Path) -> Iterator[dict[str, str]]:
    if (folder / "speedup.csv").exists():
        yield from _parallel(pd.read_csv(folder / "speedup.csv"))
    if (folder / "table3.csv").exists():
        times = pd.read_csv(folder / "table3.csv").set_index("problem")
        ratio = (times["pcg_seconds"] / times["direct_seconds"]).dropna()
        if len(ratio) > 1:
            overtakes = pd.Series([ratio.iloc[-1] < min(1, ratio.iloc[0])])
            listed = ", ".join(f"{value:.2f} on {name}" for name, value in ratio.items())
            claim = "PCG overtakes the direct method with size"
            yield _verdict(claim, overtakes, f"PCG's time over the direct method's is {listed}")
        share = pd.read_csv(folder / "table4.csv")["cg_percent_of_rows"]
        holds = share.round(1).between(2, 3)
        yield _verdict("CG counts are 2 to 3% of the rows", holds, f"{_span(share)}%")


def _parallel(cells: pd.DataFrame) -> Iterator[dict[str, str]]:
    block, total = (
        cells[(cells["preconditioner"] == name) & ~cells["oversubscribed"]].set_index(
            ["procs", "days"]
        )
        for name in ("block", "total")
    )
    ratio = (total["seconds"] / block["seconds"]).dropna()
    if len(ratio):
        evidence = f"its time is {_span(ratio)} of Block Diagonal's"
        yield _verdict("Total Matrix is faster", ratio < 1, evidence)
    change = (total["efficiency"] - block["efficiency"]).dropna()
    change = change[change.index.get_level_values("procs") > 1]
    if len(change):
        evidence = f"its measured efficiency less Block Diagonal's is {_span(change)}"
        yield _verdict("Total Matrix is less efficient", change < 0, evidence)
    for count, share in ((2, 0.95), (12, 0.84)):
        own = cells[(cells["preconditioner"] == "block") & (cells["procs"] == count)]
        claim = f"Block Diagonal reaches {share:.0%} on {count}"
        if own["oversubscribed"].any():
            evidence = f"too few cores; modelled {_span(own['efficiency_modelled'])}"
            yield {"claim": claim, "holds here": "not measured", "evidence": evidence}
        elif len(own):
            measured = own["efficiency"]
            yield _verdict(claim, measured >= share, f"measured {_span(measured)}")
