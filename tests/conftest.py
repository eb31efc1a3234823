import os
import signal

import pytest

pytest.register_assert_rewrite("tests.support")

# A pool larger than most test machines, so that 12 workers really are 12 threads.
os.environ.setdefault("NUMBA_NUM_THREADS", "12")
os.environ.pop("IDPP_DATA", None)
# A job started in the background inherits an ignored Ctrl-C, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def network():
    """Generated: 2 days and 5 commodities."""
    from experiments.problems.generator import evacuation_network

    return evacuation_network(2, 5)


@pytest.fixture(scope="session")
def optimum(network):
    """Of `network`, by HiGHS."""
    from experiments.benchmarks.contenders import highs_answer

    return highs_answer(network)[1]
