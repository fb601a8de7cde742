"""Every shipped component on a GPU: its output, its gradients, and whether the host waits."""

from dataclasses import replace

import pytest
import torch
from shipped import SHIPPED
from signals import error_db, vowel

import zoo
from zoo.store.models import describe_chain
from zoo.store.registry import registry
from zoo_conformance import CheckFailed
from zoo_conformance.checks.devices import compared_with, waits_of
from zoo_conformance.subject import Subject

# These search or sample on the CPU. When one no longer does, remove it. Add none.
WAITING = {
    "diffworld.carrier",
    "diffworld.causal_pitch",
    "rtsvc-filter.pitch_marks",
    "rtsvc-filter.shift_and_filter",
    "rtsvc-filter.synth",
    "rtsvc-filter.target",
    "unsup-wavenet-svc.subband_excitation",
}


def test_shipped_components_match_the_cpu_and_only_the_listed_ones_wait(gpu):
    """One test, as each would load the compiled loops anew in its own process."""
    seen, waiting, mismatches = [], {}, []
    for name in SHIPPED:
        on_cpu, on_device = (Subject(zoo.load(name, own), None) for own in ("cpu", gpu))
        samples = torch.from_numpy(vowel(220, 0.3, on_cpu.rate))[None]
        for entry in describe_chain(on_cpu.model):
            if (kind := (entry["component"], entry["settings"])) in seen:
                continue
            seen.append(kind)
            reference, part = (replace(own, label=entry["label"]) for own in (on_cpu, on_device))
            try:
                compared_with(reference, part)
            except CheckFailed as error:
                mismatches.append(f"{name}, {part.label}: {error}")
            if waits := waits_of(part, reference.inputs_for(samples)):
                waiting[entry["component"]] = dict(waits)
    assert not mismatches
    assert waiting.keys() == WAITING, "\n".join(map(str, waiting.items()))


def test_papers_chains_match_the_cpu_and_backpropagate_in_eval_mode(gpu):
    """The recurrent networks of dwts-paper are in no shipped model."""
    for recipe in ("dwts-paper", "mbexwn-paper"):
        model, results = registry().load("recipe", recipe)().build_model().eval(), []
        for device in ("cpu", gpu):
            samples = torch.from_numpy(vowel(200, 0.1)).requires_grad_()
            made = model.to(device)(zoo.Audio(samples, 24_000)).samples.cpu()
            results.append((made.detach(), torch.autograd.grad(made.square().sum(), samples)[0]))
        for wanted, found in zip(*results, strict=True):
            assert error_db(found, wanted) < -40, recipe


def test_recurrent_networks_stream_a_frame_at_a_time_on_the_device(gpu):
    blocks, made = torch.from_numpy(vowel(200, 0.2)).split(240), []
    for device in ("cpu", gpu):
        stream = zoo.load("rtsvc-filter-paper", device).stream(24_000, pitch_shift=3)
        made.append(torch.cat([stream.process(block).cpu() for block in blocks]))
    assert made[0].abs().max() > 0.05
    assert error_db(made[1], made[0]) < -40


@pytest.mark.parametrize("recipe", ["mbexwn", "mbexwn-multiband"])
def test_new_vocoder_backpropagates_to_its_weights_on_the_device(recipe, gpu):
    model = registry().load("recipe", recipe)().build_model().to(gpu)
    samples = torch.from_numpy(vowel(200, 0.1, 44_100)).repeat(2, 1).to(gpu).requires_grad_()
    model(zoo.Audio(samples, 44_100), refine=3).samples.square().sum().backward()
    gradients = [own.grad for own in (samples, *model.parameters()) if own.grad is not None]
    assert len(gradients) > 1
    assert all(own.device.type == gpu and own.isfinite().all() for own in gradients)
