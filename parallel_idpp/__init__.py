"""A parallel interior-point solver for multicommodity-flow and other block-angular LPs."""

import logging

import lazy_loader

__version__ = "0.1.0"

# The command must size numba's thread pool before numba is imported, and a plain solve should not
# wait for pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

logging.getLogger(__name__).addHandler(logging.NullHandler())
