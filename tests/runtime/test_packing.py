import numpy as np

from parallel_idpp.runtime.jit.packing import Packed


def test_arguments_are_laid_out_anew_only_when_their_compiled_type_changes():
    packed, array = Packed(), np.zeros(3)
    assert packed.pack((array, (1.0, 2)))
    address = packed.address
    assert not packed.pack((np.ones(5), (np.float64(3.0), 4)))
    assert packed.address == address
    assert packed.pack((array, (1.0, 2.0)))
    assert packed.pack((array.astype(np.float32), (1.0, 2.0)))
