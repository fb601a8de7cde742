import os
import subprocess
import sys

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from zoo.kernels import jit

SIZES = st.integers(1, 70)


@given(SIZES, SIZES)
def test_aligned_array_starts_on_a_cache_line(rows, columns):
    array = jit.aligned(rows, columns, dtype=np.int16)
    assert (array.shape, array.dtype, array.ctypes.data % 64) == ((rows, columns), np.int16, 0)


def printed(script, folder):
    """By a new process, whose cache of loops is in `folder`."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    return subprocess.check_output([sys.executable, "-Bc", script], env=environment, cwd=folder)


def test_run_that_compiles_rounds_as_the_later_ones_do(tmp_path):
    script = (
        "import torch, zoo; model = zoo.load('diffworld'); f0 = torch.linspace(100, 300, 40);"
        "shares = torch.arange(40.0 * 513).sin().square().view(40, 513);"
        "given = model.features(sample_rate=24_000, f0=f0, envelope=shares, aperiodicity=shares);"
        "print(model.synthesize(given).samples.tolist())"
    )
    first = printed(script, tmp_path)
    assert any(tmp_path.rglob("*.nbc"))
    is_same = printed(script, tmp_path) == first
    assert is_same


def test_cached_loop_is_renewed_when_a_file_that_it_imports_changes(tmp_path):
    sources = {
        "zoo_first/__init__.py": "from zoo_first.one import loop",
        "zoo_first/one.py": "from zoo.kernels import jit\nfrom zoo_first.two import A, B\n"
        "@jit.compiled\ndef loop(): return A + B",
        "zoo_first/two.py": "A = 10\nfrom zoo_second import B",
        "zoo_second/__init__.py": "B = 1",
    }
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    script = "from zoo_first import loop; print(loop(), len(loop.stats.cache_hits))"
    assert [printed(script, tmp_path).split() for _ in "12"] == [[b"11", b"0"], [b"11", b"1"]]
    for name, wanted in (("zoo_first/two.py", b"21"), ("zoo_second/__init__.py", b"22")):
        (tmp_path / name).write_text(sources[name].replace("1", "2"))
        assert printed(script, tmp_path).split() == [wanted, b"0"]


LOOP = "from zoo.kernels import jit\n@jit.compiled\ndef loop(): return {}"
CALL = "from own import loop; print(loop(), len(loop.stats.cache_hits))"


def test_cache_heals_after_a_failed_write_and_after_damage(tmp_path):
    (tmp_path / "own.py").write_text(LOOP.format(1))
    assert printed(CALL, tmp_path).split() == [b"1", b"0"]
    (tmp_path / "own.py").write_text(LOOP.format(22))
    # The index fits under this limit, and the code does not.
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000));"
    assert printed(full_disk + CALL, tmp_path).split() == [b"22", b"0"]
    assert printed(CALL, tmp_path).split() == [b"22", b"0"]
    for kind in ("nbi", "nbc"):
        next(tmp_path.rglob(f"*.{kind}")).write_bytes(b"")
        assert printed(CALL, tmp_path).split() == [b"22", b"0"]
    assert printed(CALL, tmp_path).split() == [b"22", b"1"]
