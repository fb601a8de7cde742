import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import torch

from zoo.kernels import banded_matmul


def test_threads_that_pack_a_matrix_at_once_share_it_and_free_it_cleanly(monkeypatch):
    together, laid_out, complaints = threading.Barrier(3), banded_matmul._laid_out, []

    def in_step(matrix):
        together.wait()
        return laid_out(matrix)

    monkeypatch.setattr(banded_matmul, "_laid_out", in_step)
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    matrices = [torch.ones(16, 16)] * 3
    key = id(matrices[0])
    with ThreadPoolExecutor(3) as pool:
        layouts = list(pool.map(banded_matmul.layout_of, matrices))
    matrices.clear()
    assert len(set(map(id, layouts))) == 1
    assert key not in banded_matmul._layouts
    assert not complaints
