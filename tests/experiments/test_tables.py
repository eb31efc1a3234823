import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from experiments import merge, report
from experiments.reports.markdown import markdown
from experiments.reproduction import claims, plots
from experiments.reproduction.tables import read_cells

from ..support import DATA, ROOT

RELEASED = DATA / "run_without_journal"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile_whatever_the_problem_is_called(tmp_path):
    run = shutil.copytree(DATA / "run_v1", tmp_path / "run")
    for file in run.iterdir():
        name = r"[a]_$x^&%#{ \\input{b} <\u00e9\u03b1>$"
        file.write_text(file.read_text().replace("generated-1x2", name))
    assert merge.main([str(run), "--out", str(tmp_path)]) == 0
    command = ["pdflatex", "-halt-on-error", "speedup.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    assert all((tmp_path / f"{n}.pdf").read_bytes()[:4] == b"%PDF" for n in ("speedup", "account"))


def test_a_name_stays_text_on_the_page():
    shown = markdown(pd.DataFrame({"problem": ["<b>a|_b_ [c](d)"]})).splitlines()[-1]
    assert shown == r"| &lt;b&gt;a\|\_b_ \[c](d) |"


@pytest.mark.parametrize(
    "lacks", [[], ["efficiency_low", "efficiency_high", "ceiling", "disturbed"]]
)
def test_an_earlier_releases_run_still_makes_a_page(tmp_path, lacks):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    cells = pd.read_csv(RELEASED / "speedup.csv")
    cells.drop(columns=lacks).to_csv(tmp_path / "speedup.csv")
    assert "| 2 | efficiency % | 73.2 |" in report.page(tmp_path)


def test_no_column_of_an_earlier_release_is_lost():
    for file in RELEASED.glob("*.csv"):
        assert set(pd.read_csv(file)) <= set(pd.read_csv(ROOT / "results" / file.name))


@pytest.mark.parametrize(
    ("low", "high", "disturbed", "verdict"),
    [
        (0.96, 0.99, False, "yes"),
        (0.80, 0.94, False, "no"),
        (0.90, 0.99, False, "not decided"),
        (0.96, 0.99, True, "not decided"),
        (np.nan, np.nan, False, "not decided"),
    ],
)
def test_a_verdict_needs_an_interval_that_supports_it(tmp_path, low, high, disturbed, verdict):
    cells = pd.read_csv(RELEASED / "speedup.csv").head(2)
    changes = {"efficiency_low": low, "efficiency_high": high, "disturbed": disturbed}
    cells.assign(**changes).to_csv(tmp_path / "speedup.csv")
    assert [each["holds here"] for each in claims.verdicts(tmp_path)] == [verdict]
    cells.assign(**changes, data="generated").to_csv(tmp_path / "speedup.csv")
    assert not list(claims.verdicts(tmp_path))


def test_the_accounts_bars_add_up_to_what_is_lost(monkeypatch):
    drawn, accounts = [], read_cells(RELEASED / "account.csv")
    monkeypatch.setattr(plots, "save", lambda picture, _: drawn.append(picture))
    plots.plot_account(accounts, None)
    widths = [bar.get_width() for bar in drawn[0].axes[0].patches]
    lost = np.reshape(widths, (-1, len(accounts))).sum(axis=0)
    assert min(widths) < 0 and lost == pytest.approx(100 * (1 - accounts["useful work"]), abs=0.3)
