"""A fill-reducing order by METIS's nested dissection, where that is installed."""

import functools
import importlib.util
import os
import threading

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Ints
from ...runtime.threads.signals import sigterm_kept

_one_at_a_time = threading.Lock()  # its random numbers and signal handlers belong to the process
if hasattr(os, "register_at_fork"):  # so that a child starts with no ordering half done
    os.register_at_fork(
        before=_one_at_a_time.acquire,
        after_in_parent=_one_at_a_time.release,
        after_in_child=_one_at_a_time.release,
    )


@functools.cache
def has_metis() -> bool:
    """pymetis has no wheel for Windows or for Linux on ARM."""
    return importlib.util.find_spec("pymetis") is not None


def metis_order(pattern: sp.csr_array) -> Ints:
    """Of a symmetric pattern with its whole diagonal."""
    import pymetis

    size = pattern.shape[0]
    if pattern.nnz == size:
        return np.arange(size)
    off_diagonal = pattern.indices != np.repeat(np.arange(size), np.diff(pattern.indptr))
    kind = pymetis.zero_copy_dtype()
    graph = pymetis.CSRAdjacency(
        (pattern.indptr - np.arange(size + 1)).astype(kind),
        pattern.indices[off_diagonal].astype(kind),
    )
    options = pymetis.Options(niter=1)  # more passes take a third longer and save no fill
    with _one_at_a_time, sigterm_kept():
        return np.asarray(pymetis.nested_dissection(graph, options=options)[0], dtype=np.int64)
