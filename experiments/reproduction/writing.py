"""Write and print a run's tables and pictures."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..reports.latex import write_document, write_latex
from ..reports.outputs import write_csv
from .cells import Figures
from .plots import plot_account, plot_efficiency, plot_tables
from .preconditioners import TITLES, heading, table_stem, title
from .record import Record
from .tables import account_layout, backend_layout, footnotes, full_layout, paper_layout, read_cells


def write_cells(record: Record) -> Figures:
    """What is quick enough to write after every repeat."""
    if len((figures := Figures(record)).cells):
        write_csv(figures.timings, record.folder / "timings.csv")
        write_csv(figures.cells, record.folder / "speedup.csv")
        for name, cells in _tables(record.folder):
            write_csv(paper_layout(cells), record.folder / f"{table_stem(name)}.csv")
    return figures


def _tables(folder: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """From the CSV, so that all are rounded alike."""
    return iter(read_cells(folder / "speedup.csv").groupby("preconditioner", sort=False))


def write_everything(record: Record) -> bool:
    """Returns whether every solve was optimal, and the same on any workers and back end."""
    figures, folder, facts = write_cells(record), record.folder, record.facts
    if not len(figures.cells):
        return False
    changed = ", ".join(
        f"{name} = {value}" for name, value in facts["settings"]["parameters"].items()
    )
    manner = f"measured on {facts['data']} data" + f", with {changed}" * bool(changed)
    parts = []
    for name, cells in _tables(folder):
        table, notes = full_layout(cells), list(footnotes(cells))
        print(f"\n{heading(name)}, {manner}", table.to_string(index=False), *notes, sep="\n")
        parts.append(folder / f"{table_stem(name)}.tex")
        caption = f"IDPP with {title(name)} PCG, {manner}: {facts['processor']}"
        write_latex(table, parts[-1], caption, 2, notes)
    cells = read_cells(folder / "speedup.csv")
    plot_efficiency(cells, folder / "efficiency.png")
    plot_tables(cells, folder / "tables.png")
    if len(accounts := figures.accounts()):
        write_csv(figures.breakdown(), folder / "profile.csv")
        write_csv(accounts, folder / "account.csv")
        plot_account(accounts := read_cells(folder / "account.csv"), folder / "account.png")
        caption, table = "Where the workers' time goes, in percent", account_layout(accounts)
        print(f"\n{caption}", table.to_string(index=False), sep="\n")
        parts.append(folder / "account.tex")
        write_latex(table, parts[-1], caption, 3)
    write_document(parts, folder / "speedup.tex")
    backends = figures.backends()
    if len(facts["settings"]["backend"]) > 1:
        write_csv(backends, folder / "backends.csv")
        print(
            "\nThe back ends, measured in turn",
            backend_layout(backends).to_string(index=False),
            sep="\n",
        )
    print(f"\nWritten to {folder}", *filter(None, [facts.get("notice")]), sep="\n")
    # A user's preconditioner may well round differently on more threads.
    same = backends["same_bits"][backends["preconditioner"].isin(TITLES)].all()
    if not same:
        print("The answers DIFFER between back ends, or between numbers of workers.")
    return bool(same and (cells["status"] == "optimal").all())
