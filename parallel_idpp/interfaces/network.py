"""Where the first release kept `NetworkResult`. Its pickles still look for the class here."""

from ..networks.answer import NetworkResult

__all__ = ["NetworkResult"]
