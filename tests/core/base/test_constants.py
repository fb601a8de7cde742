import torch

from zoo.base.devices import constant


def test_tables_of_equal_numbers_keep_their_own_types():
    like = torch.zeros(1)
    kinds = [constant(torch.tensor, (own, own), like=like).dtype for own in (1, 1.0, True, 1)]
    assert kinds == [torch.int64, torch.float32, torch.bool, torch.int64]
