import functools
import hashlib
import http.server
import threading

import numpy as np
import pytest

from experiments.problems import download
from experiments.problems.generator import evacuation_network
from experiments.problems.instances import Instances
from experiments.reproduction import published
from experiments.reproduction.subjects import sizes
from parallel_idpp import InputError, solve

from ..support import SHARED, assert_same_problem, needs_shared, reference_optimum


@pytest.mark.parametrize("days", [1, 6])
def test_generated_problems_are_seeded_and_sized_like_pds(days):
    problem = evacuation_network(days)
    ratios = np.divide(sizes(problem), published.SIZES[days])[[0, 1, 3]]
    assert np.all((ratios > 0.75) & (ratios < 1.33))
    assert "pds" not in problem.name.lower()
    assert_same_problem(evacuation_network(days, 2), evacuation_network(days, 2))


@needs_shared
@pytest.mark.parametrize("days", [1, 2, 3, 4, 5, 6])
def test_cutting_pds_10_gives_the_papers_problems(tmp_path, days):
    (tmp_path / "kennington-pds-10.mps.bz2").symlink_to(SHARED / "pds/pds-10.mps.bz2")
    problem = Instances(tmp_path).load(days)
    assert sizes(problem) == published.SIZES[days]
    optimum = reference_optimum(f"pds/pds-0{days}.mps.bz2")
    assert solve(problem).objective == pytest.approx(optimum, rel=2e-8)


@needs_shared
@pytest.mark.parametrize("days", [10, 20])
def test_table_1_for_the_larger_problems(days):
    assert sizes(Instances(SHARED).load(days)) == published.SIZES[days]


def test_a_folder_without_the_file_is_an_error_not_a_fallback(tmp_path):
    with pytest.raises(InputError, match=r"pds-03\.mps, nor pds-10\.mps"):
        Instances(tmp_path).load(3)


def test_downloads_are_checked_against_their_hashes(tmp_path, monkeypatch):
    served, cache = tmp_path / "served", tmp_path / "cache"
    served.mkdir()
    for days in ("02", "10"):
        (served / f"kennington-pds-{days}.mps.bz2").write_bytes(b"stand-in")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=served)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "BASE_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setitem(download.SHA256, 10, hashlib.sha256(b"stand-in").hexdigest())
        try:
            download.download([1, 3], cache)
            with pytest.raises(InputError, match="SHA256"):
                download.download([2], cache)
            with pytest.raises(InputError, match="404"):
                download.download([6], cache)
        finally:
            server.shutdown()
    assert [file.name for file in cache.iterdir()] == ["kennington-pds-10.mps.bz2"]
