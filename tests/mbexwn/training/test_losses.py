import torch

from zoo_mbexwn.paper.recipe import f0_loss


def test_f0_loss_ignores_errors_within_50_ms_of_an_unvoiced_label():
    labels_hz, voiced = torch.full((1, 64), 200.0), (torch.arange(64) >= 20).float()[None]
    predicted_hz = torch.where(torch.arange(3200) < 28 * 50, 900.0, 203.0)[None]
    assert f0_loss(predicted_hz, labels_hz, voiced) == 3
