import zipfile

import numpy as np
import pytest

from satpy_navfix import ChipLibrary, InputError
from tests.helpers import SAMPLES


def test_a_library_is_never_unpickled_and_never_trusted_for_its_size(tmp_path):
    parts = dict(np.load(SAMPLES / "chips-v1.npz"))
    np.savez(tmp_path / "pickled.npz", **{**parts, "source": np.array({}, object)})
    del parts["values"]
    np.savez(tmp_path / "boastful.npz", **parts)
    with zipfile.ZipFile(tmp_path / "boastful.npz", "a") as archive, archive.open("values.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f4", "fortran_order": False, "shape": (10**6,) * 3})
    for name, message in (("pickled", "allow_pickle"), ("boastful", "shorter than its header")):
        with pytest.raises(InputError, match=message):
            ChipLibrary.load(tmp_path / f"{name}.npz")
