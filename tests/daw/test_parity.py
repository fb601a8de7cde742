"""The plug-in against the Python model, which holds every constant that the C++ repeats."""

import subprocess

import numpy as np
import pytest
import soxr
import torch
from signals import error_db

import zoo
from zoo.evaluation.signal_measures import distance
from zoo.store.folders import find_folder
from zoo_rtsvc_filter.networks.converter import Converter

MOST_DISTANCE = 0.02
# Both sides round their weights to 16 bits, each in its own way.
ROUNDING_DB = -49
VOICES = ("pjs", "adios", "lj", "flemishguy")
MODES = ("auto", "match")


def as_parameters(options):
    values = dict(options)
    if "voice" in values:
        values["voice"] = VOICES.index(values["voice"])
    if values.get("pitch_shift") in MODES:
        values["pitch_mode"] = MODES.index(values.pop("pitch_shift"))
    elif "pitch_shift" in values:
        values["pitch_mode"] = len(MODES)
    return values


def apart(made, wanted, rate):
    return distance(zoo.Audio(wanted, rate), zoo.Audio(made, rate))


def render(build, folder, samples, rate, *settings):
    samples.tofile(folder / "in")
    command = [build / "tools/render", folder / "in", folder / "out", str(rate), "128", *settings]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


@pytest.mark.parametrize(
    ("kind", "rate", "options"),
    [
        ("singing-48k", 48_000, {}),
        ("singing", 44_100, {"voice": "adios", "pitch_shift": 5, "formant_shift": -2}),
        ("singing", 22_050, {"voice": "lj", "pitch_shift": 24, "mix": 0.6}),
        ("singing-48k", 192_000, {"voice": "flemishguy", "pitch_shift": -7.5}),
        ("speech-48k", 48_000, {"voice": "lj", "pitch_shift": "match"}),
        ("speech", 96_000, {"voice": "flemishguy", "pitch_shift": 0, "formant_shift": 7}),
    ],
    ids=str,
)
def test_real_voices_come_out_as_from_the_stream(clap, corpus, model, kind, rate, options):
    audio = zoo.read_audio(min(corpus.glob(f"{kind}/train/*/*")))
    samples = soxr.resample(audio.samples.numpy(), audio.sample_rate, rate)[: 4 * rate]
    host, stream = clap(rate), model.stream(rate, **options)
    host.set(**as_parameters(options))
    made, wanted = host.play(samples, block=0), stream.process(samples)
    assert apart(made, wanted, rate) < MOST_DISTANCE
    assert error_db(made, wanted) < ROUNDING_DB
    assert int(host.ask("latency")) == stream.latency_samples


def test_plug_in_gives_what_the_torch_model_does(clap, model, phrase):
    options = {"voice": "lj", "pitch_shift": 3, "formant_shift": -1}
    host, samples = clap(24_000), phrase(24_000)
    host.set(**as_parameters(options))
    made = host.play(samples)[int(host.ask("latency")) :]
    # An input that wants a gradient keeps the model off its compiled loops.
    plain = model(zoo.Audio(torch.tensor(samples, requires_grad=True), 24_000), **options).samples
    assert error_db(made, plain.detach()[: len(made)]) < -47


@pytest.mark.parametrize("vector_code", ["fastest", "avx2", "baseline"])
def test_options_change_midway_as_in_the_stream(clap, model, phrase, vector_code):
    rate = 24_000
    host, stream = clap(rate, RTSVC_VECTOR_CODE=vector_code), model.stream(rate)
    changes = {"pitch_shift": -4}, {"voice": "lj", "pitch_shift": "match"}, {"mix": 0.5}
    for block, options in zip(np.array_split(phrase(rate), 3), changes, strict=True):
        host.set(**as_parameters(options))
        stream.set_options(**options)
        assert error_db(host.play(block), stream.process(block)) < ROUNDING_DB


def test_defaults_and_ranges_are_the_streams(clap, model):
    parameters = clap(48_000).parameters()
    options = {option.name: option for option in model.part(Converter).options}
    defaults = {name: option.default for name, option in options.items() if option.live}
    assert options["voice"].words == VOICES
    for name, default in as_parameters(defaults).items():
        assert parameters[name][0] == default
    for name in ("pitch_shift", "formant_shift", "mix"):
        assert parameters[name][1:] == [options[name].minimum, options[name].maximum]


def test_users_voices_come_out_as_from_the_stream(build, own_voice, phrase, tmp_path):
    # What fine-tuning learns of a voice, and networks that are not the built-in ones.
    tuned, random = zoo.load(own_voice), torch.Generator().manual_seed(0)
    converter = tuned.part(Converter)
    for weights in converter.embeddings, converter.offsets, converter.network.decoder.project.bias:
        weights += 0.3 * torch.randn(weights.shape, generator=random)
    zoo.save(tuned, tmp_path / "tuned")
    samples, made = phrase(24_000), []
    for folder in own_voice, tmp_path / "tuned":
        settings = f"open={folder}", "voice=4", "pitch_mode=1"
        assert not render(build, tmp_path, samples, 24_000, *settings).stderr
        made.append(np.fromfile(tmp_path / "out", np.float32))
        stream = zoo.load(folder).stream(24_000, pitch_shift="match")
        assert error_db(made[-1], stream.process(samples)) < ROUNDING_DB
    assert error_db(*made) > -20


def test_voice_of_the_papers_chain_is_refused_with_the_way_to_remake_it(build, phrase, tmp_path):
    folder = find_folder("rtsvc-filter-paper")
    result = render(build, tmp_path, phrase(24_000), 24_000, f"open={folder}")
    assert result.returncode == 1
    assert "paper's chain" in result.stderr
    assert "zoo rtsvc-voice" in result.stderr
