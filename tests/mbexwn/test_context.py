"""What lets clips of different lengths share a pass."""

import math
from fractions import Fraction

import numpy as np
import pytest
import torch
from signals import error_db, noise, vowel

import zoo
from zoo.chain.chunking import common_grid, cut, run_once, signal_rates


@pytest.mark.parametrize("refine", [0, 4])
@pytest.mark.parametrize("name", ["mbexwn-vo", "mbexwn-44k"])
def test_each_component_reads_no_further_than_its_context(name, refine):
    model, call = zoo.load(name).double(), zoo.Call({"refine": refine, "pitch_shift": 0.02})
    rate = model.sample_rate
    take = np.concatenate(
        [vowel(hz, 0.3, rate) + 0.01 * noise(rate * 3 // 10) for hz in (60, 240)] * 2
    )
    signals = dict(model.analyze(zoo.Audio(take[None], rate)))
    for part in list(model.components.values())[1:]:
        assert part.shares_passes
        inputs, rates = {name: signals[name] for name in part.inputs}, signal_rates(part)
        signals |= run_once(part, inputs, call)
        grid, context = common_grid(rates), part.context_seconds(call.options)
        margin = math.ceil((context or 0) / grid) * grid
        middle = round(Fraction(3, 5) / grid) * grid
        start = Fraction(0) if context is None else middle - margin
        stretch = cut(inputs, rates, start, middle + grid + margin)
        made = run_once(part, stretch, zoo.Call(call.options, start))
        wanted = cut({name: signals[name] for name in made}, rates, middle, middle + grid)
        for name, values in cut(made, rates, middle - start, middle + grid - start).items():
            assert torch.equal(values, wanted[name]) or error_db(values, wanted[name]) < -100, name
