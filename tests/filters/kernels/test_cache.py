import os
import pickle
import subprocess
import sys
import zlib

import pytest

PROGRAM = """
import numpy as np
from mosp_filters.kernels.keys import keys_of
print(keys_of(np.zeros((1, 2))).tolist())
"""


def naming_a_type_that_has_moved(index):
    """As after an upgrade. The index starts with Numba's version, and ends with a checksum."""
    content = pickle.dumps(pickle.loads(index)) + b"cmosp._search.gone\nGate\n."
    return content + zlib.crc32(content, 1).to_bytes(4)


@pytest.mark.process
def test_damaged_files_in_the_cache_are_compiled_again(tmp_path):
    def compiles():
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        ended = subprocess.run([sys.executable, "-c", PROGRAM], env=variables, capture_output=True, text=True)
        assert (ended.returncode, ended.stdout) == (0, "[[0, 0]]\n")
        return "compiling" in ended.stderr

    assert compiles()
    for suffix, damage in (
        ("nbi", lambda data: b""),
        ("nbi", naming_a_type_that_has_moved),
        ("nbc", lambda data: data[:900] + bytes(64) + data[964:]),
    ):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert compiles()
    assert not compiles()
