"""No GPU runs here. The meta device shows a tensor that was left on the CPU, but has no values."""

import pytest
import torch
from shipped import SHIPPED
from signals import vowel

import zoo
from zoo.chain.chunking import run_once
from zoo.chain.options import resolve_options
from zoo.store.models import registered_name
from zoo_conformance.subject import Subject

# These read values: they search or sample on the CPU, and move the result back to the device.
READS_VALUES = {
    "diffworld.pitch",
    "diffworld.neural_pitch",
    "diffworld.cheaptrick",
    "diffworld.d4c",
    "diffworld.retrieval_converter",
    "diffworld.carrier",
    "diffworld.speaker",
    "dwts.pitch",
    "diffworld.causal_pitch",
    "rtsvc-filter.pitch_marks",
    "rtsvc-filter.converter",
    "rtsvc-filter.shift_and_filter",
    "rtsvc-filter.target",
    "rtsvc-filter.synth",
    "flow-vc.converter",
    "unsup-wavenet-svc.spectrum",
    "unsup-wavenet-svc.subband_excitation",
}


@pytest.mark.parametrize("name", SHIPPED)
def test_components_follow_their_inputs_to_another_device(name):
    model = zoo.load(name)
    call = zoo.Call(resolve_options(model.options, Subject(model, None).required_options))
    signals, stuck = {}, set()
    for part in model.components.values():
        if isinstance(part, zoo.Analyzer):
            signals["samples"] = torch.from_numpy(vowel(220, 0.2, part.sample_rate))[None]
        inputs = {key: signals[key] for key in part.inputs}
        signals |= (wanted := run_once(part, inputs, call))
        try:
            moved = {key: values.to("meta") for key, values in inputs.items()}
            found = run_once(part.to("meta"), moved, call)
        except (NotImplementedError, RuntimeError) as error:
            if "meta tensor" not in str(error):
                raise
            stuck.add(registered_name(part))
            continue
        for key, values in found.items():
            assert (values.is_meta, values.shape) == (True, wanted[key].shape)
    assert stuck <= READS_VALUES


@pytest.mark.parametrize("recipe", ["mbexwn", "mbexwn-multiband", "mbexwn-paper"])
def test_vocoder_runs_and_backpropagates_on_another_device(recipe):
    model = zoo.store.registry.registry().load("recipe", recipe)().build_model().to("meta")
    samples = torch.zeros(2, 4410, device="meta", requires_grad=True)
    options = {"refine": 3} if "refine" in model.options else {}
    model(zoo.Audio(samples, 44_100), **options).samples.sum().backward()
    assert samples.grad.is_meta
    assert all(weights.grad is None or weights.grad.is_meta for weights in model.parameters())
