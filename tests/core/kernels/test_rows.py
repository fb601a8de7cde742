import numpy as np
import pytest
import torch

from zoo.kernels.rows import array_rows, map_rows, row_by_row


def test_batch_of_one_serves_every_row_and_other_mismatches_are_refused():
    values, shared = torch.arange(6.0).view(2, 3).T, torch.tensor([[10.0, 20.0]])
    assert torch.equal(map_rows(np.add, values, shared), values + shared)
    with pytest.raises(ValueError, match="shorter"):
        map_rows(np.add, values, values[:2])


def test_loop_can_fill_the_rows_of_a_tensor():
    values, out = torch.arange(6.0).view(3, 2).requires_grad_(), torch.zeros(3, 2)
    for row, target in array_rows(values, out):
        target[:] = -row
    assert torch.equal(out, -values)


def test_network_sees_each_row_alone_and_passes_gradients():
    values = torch.arange(3.0)[:, None].requires_grad_()
    made = row_by_row(lambda row: row["x"] * row["x"].sum(), {"x": values})
    made.sum().backward()
    assert made.tolist() == [[0], [1], [4]]
    assert torch.equal(values.grad, 2 * values)
