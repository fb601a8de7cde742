"""A stored voice does not give the words of its recording away, and an earlier one still opens."""

import collections
import json

import numpy as np
import pytest
import safetensors.torch
import soundfile
import torch
from signals import error_db, noise, vowel

import zoo
from zoo.evaluation.words import WordJudge
from zoo.io.tensor_files import write_tensors
from zoo.training import train
from zoo_conformance.push_command import _model_files
from zoo_diffworld.analysis.reference import read_reference
from zoo_diffworld.analysis.reference_cache import cached
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks.pooling import pooled
from zoo_diffworld.networks.voice_frames import OCTAVES, voice_frames
from zoo_rtsvc_filter.analysis.reference import measured_reference
from zoo_rtsvc_filter.networks.rows import rows_of_take
from zoo_rtsvc_filter.tools.saved_voice import save_voice

MODELS = ["diffworld-svc", "rtsvc-filter"]
PREFIX = "components.converter."


def example_rows(name, path):
    """A recording's frames in their order, as release 0.1.0 stored a voice."""
    converter = zoo.load(name).components["converter"]
    if name == "rtsvc-filter":
        return rows_of_take(converter.network.content, measured_reference(str(path))[0])
    reference = read_reference(str(path), "diffworld.neural_pitch")
    content = converter.content.of_reference(reference.samples)
    return voice_frames(content, reference.f0_hz, reference.world_mel)[0]


def spoken(frames):
    """WORLD's synthesis of rows of 20 ms: octaves, voicing, loudness and 68 bands."""
    frames = frames.repeat_interleave(4, dim=0)
    voiced, mel = frames[:, 1:2] > 0.5, frames[:, 3:] + frames[:, 2:3] - 1
    envelope = TRAINED_MEL.decompress(torch.cat([mel, mel[:, -1:].expand(-1, 12) - 1], dim=1))
    f0_hz = voiced[:, 0] * 220 * 2 ** (frames[:, 0] / frames[:, 1].clamp(min=0.5))
    aperiodicity = torch.where(voiced, 0.1, 1.0).expand_as(envelope)
    world = zoo.load("diffworld")
    features = world.features(f0=f0_hz, envelope=envelope, aperiodicity=aperiodicity)
    return world.synthesize(features)


def chained(rows):
    """The order in which each row is followed by the nearest one that is left."""
    distances, order = torch.cdist(rows, rows), [0]
    for _ in rows[1:]:
        distances[:, order[-1]] = torch.inf
        order.append(int(distances[order[-1]].argmin()))
    return order


@pytest.fixture(scope="module")
def speech(corpus, tmp_path_factory):
    """Some 25 s of reading, and how to count the share of its words that other audio gives."""
    path, judge = tmp_path_factory.mktemp("speech") / "take.wav", WordJudge()
    takes = [zoo.read_audio(file) for file in sorted(corpus.glob("speech/train/lj/*.flac"))[:8]]
    rate = takes[0].sample_rate
    audio = zoo.Audio(torch.cat([take.samples for take in takes])[: 25 * rate], rate)
    zoo.write_audio(path, audio)
    # In any babble the judge hears "the", "a" and "I".
    words = collections.Counter(word for word in judge.words(audio) if len(word) > 3)

    def recovered(frames):
        return (words & collections.Counter(judge.words(spoken(frames)))).total() / words.total()

    return path, recovered


def test_the_words_can_be_heard_from_frames_in_their_order(speech):
    path, recovered = speech
    assert recovered(example_rows("rtsvc-filter", path)[:, OCTAVES.start :]) > 0.7


@pytest.mark.parametrize("name", MODELS)
def test_no_words_can_be_heard_from_a_saved_voice(speech, name, tmp_path):
    (path, recovered), folder = speech, tmp_path / "voice"
    if name == "rtsvc-filter":
        save_voice(name, str(path), folder)
    else:
        train(name, path, folder, steps=1, fine_tune_from=name)
    stored = safetensors.torch.load_file(folder / "model.safetensors")
    assert stored.keys() == zoo.load(name).state_dict().keys()
    if name == "rtsvc-filter":
        table = stored[PREFIX + "tables"][0]
        rows, counts = table[:, :-1] / table[:, -1:], table[:, -1]
    else:
        rows, counts = stored[PREFIX + "centres"][0], stored[PREFIX + "counts"][0]
    rows, counts = rows[counts > 0.1], counts[counts > 0.1]
    order = chained(rows)
    # As they lie, chained, and chained with each row held for as long as a phone.
    for frames in rows, rows[order], rows[order].repeat_interleave(3, dim=0):
        assert recovered(frames[:, -71:]) <= 0.05


def test_centres_do_not_depend_on_the_order_of_the_frames():
    random, metric = torch.Generator().manual_seed(0), torch.eye(67, 32)[None]
    rows = torch.randn(400, 135, generator=random)
    centres, counts = pooled(rows, metric)
    torch.testing.assert_close(
        pooled(rows[torch.randperm(400, generator=random)], metric)[0], centres
    )
    assert counts[counts > 0].min() >= 4
    torch.testing.assert_close(counts @ centres, rows.sum(dim=0), atol=1e-3, rtol=0)


def test_the_cache_is_noise_without_the_recording_and_an_open_one_is_deleted(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (earlier := tmp_path / "zoo/references-1").mkdir(parents=True)
    (earlier / "entry").write_text("frames")
    cached(torch.ones(9), "method", lambda: {"f0": torch.full((25_000,), 220.0)})
    (entry,) = (path for path in tmp_path.rglob("*") if path.is_file())
    (content,) = safetensors.torch.load_file(entry).values()
    assert content.bincount(minlength=256).float().std() < 1.3 * (len(content) / 256) ** 0.5


@pytest.fixture(params=MODELS)
def earlier(request, tmp_path):
    """A folder as release 0.1.0 wrote it, and the recording of its voices."""
    take, folder, model = tmp_path / "take.wav", tmp_path / "earlier", zoo.load(request.param)
    notes = [
        np.append(vowel(f0_hz, 0.7), np.diff(noise(2401)) / 9) for f0_hz in range(150, 250, 20)
    ]
    soundfile.write(take, np.concatenate(notes), 24_000)
    rows = example_rows(request.param, take)
    zoo.save(model, folder)
    weights = {
        key: values * (key.removeprefix(PREFIX) not in ("embeddings", "offsets"))
        for key, values in model.state_dict().items()
        if key.removeprefix(PREFIX) not in ("tables", "centres", "counts")
    }
    write_tensors(
        folder / "model.safetensors", weights | {PREFIX + "examples": rows.repeat(4, 1, 1)}
    )
    config = json.loads((folder / "config.json").read_text())
    (converter,) = (entry for entry in config["components"] if entry["label"] == "converter")
    converter["settings"][f"example_{'steps' if 'rtsvc' in request.param else 'frames'}"] = len(
        rows
    )
    (folder / "config.json").write_text(json.dumps(config))
    return folder, take


def test_an_earlier_voice_still_sounds_as_its_examples_do(earlier):
    (folder, take), audio = earlier, zoo.Audio(vowel(180, 0.6), 24_000)
    model = zoo.load(folder)
    made, wanted = (model(audio, pitch_shift=0, **own).samples for own in ({}, {"reference": take}))
    assert error_db(made, wanted) < min(-20, error_db(audio.samples, wanted) - 10)


def test_an_earlier_voice_loses_its_examples_when_it_is_pushed_or_saved(earlier):
    folder, _ = earlier
    wanted = zoo.load(folder).state_dict()
    assert PREFIX + "examples" not in wanted
    pushed = _model_files(folder)
    zoo.save(zoo.load(folder), folder)
    for name in "config.json", "model.safetensors":
        assert b"example" not in pushed[name] + (folder / name).read_bytes()
    torch.testing.assert_close(safetensors.torch.load(pushed["model.safetensors"]), dict(wanted))
    torch.testing.assert_close(zoo.load(folder).state_dict(), wanted)
