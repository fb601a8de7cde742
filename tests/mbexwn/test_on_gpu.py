"""Both vocoders on a GPU: the CPU's samples and gradients, with no wait for the device."""

import copy
import functools

import numpy as np
import pytest
import simulated_gpu
import torch
from gpu import needs_cuda, no_waiting
from signals import error_db, noise, vowel

import zoo

VO, FULL = "mbexwn-vo", "mbexwn-44k"
FRAMES = 20
MELODY_HZ = np.where(np.arange(FRAMES) % 9, np.linspace(180, 260, FRAMES), 0)
loaded = functools.cache(zoo.load)


def mel_of(model, frames=FRAMES):
    rate = model.sample_rate
    takes = np.stack([vowel(hz, 0.5, rate) + 0.01 * noise(rate // 2) for hz in (140, 330)])
    return model.analyze(zoo.Audio(takes, rate))["mel"][:, :frames]


def vocoded(model, mel, **options):
    given = mel.mT if "mel_preset" in options else model.features(mel=mel)
    return model.synthesize(given, **options).samples


def with_gradient(model, mel, **options):
    mel = mel.detach().requires_grad_()
    samples = vocoded(model, mel, **options)
    return samples.detach(), *torch.autograd.grad(samples.square().sum(), mel)


def moved(options, device):
    return {name: own.to(device) if torch.is_tensor(own) else own for name, own in options.items()}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (VO, {"refine": 3}),
        (VO, {"refine": 0, "mel_preset": "hifigan"}),
        (FULL, {"refine": 3, "seed": 5}),
        (FULL, {"pitch_shift": 3, "formant_shift": -2}),
        (FULL, {"refine": 1, "f0": MELODY_HZ}),
        (FULL, {"refine": 0, "f0": torch.from_numpy(MELODY_HZ)}),
        (FULL, {"refine": 0, "f0": torch.from_numpy(MELODY_HZ), "mel_preset": "bigvgan-44k"}),
        (FULL, {"refine": 0, "mel_preset": "bigvgan-44k"}),
    ],
    ids=lambda given: given if isinstance(given, str) else "+".join(given),
)
def test_gpu_gives_the_cpus_samples_and_gradients_without_a_wait(gpu, name, options):
    mel, model = mel_of(loaded(name)), copy.deepcopy(loaded(name)).to(gpu)
    wanted = with_gradient(loaded(name), mel, **options)
    mel, options = mel.to(gpu), moved(options, gpu)
    with no_waiting(gpu):
        samples, gradient = with_gradient(model, mel, **options)
    assert error_db(samples.cpu(), wanted[0]) < -50
    assert error_db(gradient.cpu(), wanted[1]) < -30


@pytest.mark.parametrize("gpu", [simulated_gpu.NAME])
@pytest.mark.parametrize(
    ("name", "options", "most_forward", "most_with_backward"),
    [
        (VO, {"refine": 0}, 390, 910),
        (VO, {}, 720, 1700),
        (FULL, {"refine": 0}, 580, 1370),
        (FULL, {}, 1090, 2650),
        (FULL, {"pitch_shift": 3, "formant_shift": -2}, 830, 1950),
    ],
)
def test_call_keeps_to_its_budget_of_launches(gpu, name, options, most_forward, most_with_backward):
    mel, model = mel_of(loaded(name), 8).to(gpu), copy.deepcopy(loaded(name)).to(gpu)
    with simulated_gpu.counted() as both:
        with simulated_gpu.counted() as forward:
            samples = vocoded(model, mel.requires_grad_(), **options)
        samples.sum().backward()
    assert forward.launches.total() <= most_forward
    assert both.launches.total() <= most_with_backward


def test_cudnns_tf32_does_not_reach_a_call(gpu):
    mel, model = mel_of(loaded(VO)), copy.deepcopy(loaded(VO)).to(gpu)
    with simulated_gpu.counted(tf32=True):
        samples = vocoded(model, mel.to(gpu), refine=0)
    plain = vocoded(loaded(VO), mel.requires_grad_(), refine=0).detach()
    assert error_db(samples.cpu(), plain) < -70


@pytest.mark.parametrize("device", [pytest.param("cuda", marks=needs_cuda)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        (VO, {}),
        (FULL, {}),
        (FULL, {"f0": torch.from_numpy(MELODY_HZ), "formant_shift": 2}),
        (FULL, {"mel_preset": "bigvgan-44k"}),
    ],
)
def test_cuda_graph_replays_a_call_and_its_gradient_on_a_new_mel(device, name, options):
    model, options = zoo.load(name, device=device), moved(options, device)
    mel, side = mel_of(model), torch.cuda.Stream()
    side.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(side):
        for _ in range(3):
            with_gradient(model, mel, **options)
    torch.cuda.current_stream().wait_stream(side)
    with torch.cuda.graph(graph := torch.cuda.CUDAGraph()):
        replayed = with_gradient(model, mel, **options)
    mel.copy_(mel.flip(0))
    graph.replay()
    for made, wanted in zip(replayed, with_gradient(model, mel, **options), strict=True):
        assert error_db(made.cpu(), wanted.cpu()) < -50
