"""The recipe, for any voice and for a voice of one's own."""

import numpy as np
import pytest
import soundfile
import torch
from signals import noise, share_in_tune, vowel

import zoo
from zoo.evaluation.signal_measures import mel_error_db
from zoo.training import train
from zoo_flow_vc import chains
from zoo_flow_vc.training.batches import draw_stretch


def words(f0_hz):
    notes = (vowel(f0_hz * ratio, 0.4, breath=0.03) for ratio in (0.9, 1, 1.1, 1) * 2)
    return np.concatenate([np.append(note, noise(2400, n) / 3) for n, note in enumerate(notes)])


@pytest.fixture(autouse=True)
def _quick_validation(monkeypatch):
    monkeypatch.setattr("zoo.training.validation._BATCHES", 2)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("voices")
    for name, f0_hz in {"anna": 260, "ben": 120}.items():
        zoo.write_audio(folder / name / "take.wav", zoo.Audio(words(f0_hz), 24_000))
    return folder


def test_fine_tuning_stores_each_folders_voice_and_comes_nearer_to_it(cli, data, tmp_path):
    result = cli("train", "flow-vc", data, tmp_path, "--from=flow-vc", "--steps=12")
    assert result.status == 0, result.err
    model, take = zoo.load(tmp_path), zoo.Audio(words(260)[:24_000], 24_000)
    assert set(model.options["voice"].words) == {"anna", "ben"}
    for voice, f0_hz in {"anna": 260, "ben": 120}.items():
        made = model(zoo.Audio(vowel(170, 0.5), 24_000), voice=voice, pitch_shift="match")
        assert share_in_tune(made.samples, f0_hz) > 0.9
    before = zoo.load("flow-vc")(take, reference=data / "anna")
    assert mel_error_db(take, model(take, voice="anna")) < 0.9 * mel_error_db(take, before)


def test_storing_voices_alone_leaves_references_as_they_were(data, tmp_path):
    settings = {"train_network": False, "voices": ["ben"]}
    model = train("flow-vc", data, tmp_path, steps=1, fine_tune_from="flow-vc", settings=settings)
    take = zoo.Audio(vowel(170, 0.3), 24_000)
    made, wanted = (own(take, reference=data / "anna") for own in (model, zoo.load("flow-vc")))
    assert torch.equal(made.samples, wanted.samples)


def test_the_full_recipe_trains_every_weight_of_a_new_network_down_its_loss(
    data, tmp_path, monkeypatch
):
    for name in ("_TARGET_FRAMES", "_REFERENCE_FRAMES"):
        monkeypatch.setattr(f"zoo_flow_vc.training.recipe.{name}", 96)
    small = zoo.Model(chains.conversion(zoo.component("flow-vc.converter", width=20, blocks=1)))
    zoo.save(small, tmp_path / "new")
    settings = {"goal": "any_voice", "batch_size": 3, "learning_rate": 0.01, "amateur": ["b"]}
    early, late = (
        train(
            "flow-vc",
            data,
            tmp_path / f"{steps}",
            steps=steps,
            fine_tune_from=tmp_path / "new",
            settings=settings,
        )
        for steps in (1, 12)
    )
    assert late.history[-1]["stage_steps"].keys() == {"disguised", "converted"}
    assert late.history[-1]["validation"]["mel"] < 0.9 * early.history[-1]["validation"]["mel"]
    before, after = (own.components["converter"].state_dict() for own in (small, late))
    assert not [key for key in before if torch.equal(before[key], after[key])]
    assert late.options["reference"].required


def test_a_stretch_runs_on_into_the_next_recording_with_its_pitch_in_step():
    hops = torch.arange(12).split([5, 3, 4])
    recordings = [{"samples": own.repeat_interleave(512), "f0": own} for own in hops]
    for seed in range(5):
        stretch = draw_stretch(recordings, 20, np.random.default_rng(seed))
        assert torch.equal(stretch["f0"], (stretch["f0"][0] + torch.arange(20)) % 12)
        assert torch.equal(stretch["samples"], stretch["f0"].repeat_interleave(512))


@pytest.mark.parametrize(
    ("samples", "flag", "cause"),
    [
        (noise(96_000), "--from=flow-vc", "0.0 s of voiced sound"),
        (vowel(200, 0.5), "--from=flow-vc", "0.5 s of voiced sound"),
        (vowel(200, 4), "--set=goal=own_voice", "--from flow-vc"),
    ],
    ids=["hiss", "a word", "no base"],
)
def test_a_run_that_could_make_no_voice_is_refused(cli, tmp_path, samples, flag, cause):
    soundfile.write(tmp_path / "take.wav", samples, 24_000)
    result = cli("train", "flow-vc", tmp_path / "take.wav", tmp_path / "out", flag, "--steps=1")
    assert result.status != 0
    assert cause in result.err
