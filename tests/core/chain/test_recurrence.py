import pytest
import torch
from zoo_toy.parts import HOP, RATE, Frames, Gain, Join

import zoo


@pytest.mark.parametrize("kind", [torch.nn.LSTM, torch.nn.GRU, torch.nn.RNN])
def test_any_recurrent_network_passes_the_cpus_gradient_in_eval_mode(gpu, kind):
    class Recurrent(Gain):
        def forward(self, features, call):
            return {"scaled": self.network(features["frames"])[0]}

    part = Recurrent()
    part.network = kind(HOP, HOP, num_layers=2, dropout=0.5, batch_first=True)
    model, gradients = zoo.Model({"frames": Frames(), "rnn": part, "join": Join()}).eval(), []
    for device in ("cpu", gpu):
        samples = torch.linspace(-1, 1, 400, requires_grad=True)
        model.to(device)(zoo.Audio(samples, RATE)).samples.sum().backward()
        gradients.append(samples.grad)
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-3)
    assert (part.network.training, part.network.dropout) == (False, 0.5)
