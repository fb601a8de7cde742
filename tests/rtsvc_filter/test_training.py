import soundfile
import torch
from signals import noise, share_in_tune, vowel

import zoo
from zoo.training import train
from zoo_diffworld.networks.retrieval_converter import RetrievalConverter
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.training import content
from zoo_rtsvc_filter.training.reconstruction import _follow_units


def same_weights(first, second):
    return all(map(torch.equal, first.parameters(), second.parameters()))


def test_own_voice_is_fine_tuned_resumes_and_runs(cli, model, data, take, tmp_path):
    out = tmp_path / "mine"
    command = ["train", "rtsvc-filter", data / "low", out]
    assert cli(*command, "--steps=1", "--set=voice=me", "--set=batch_size=4").status == 0
    early = sum(zoo.load(out).history[-1]["validation"].values())
    assert cli(*command, "--steps=20").status == 0
    mine = zoo.load(out)
    assert sum(mine.history[-1]["validation"].values()) < 0.9 * early
    assert mine.history[-1]["fine_tuned_from"] == "rtsvc-filter"
    assert mine.options["voice"].words == ("me",)
    assert same_weights(mine.part(Converter).network, model.part(Converter).network)
    assert cli("run", out, take, tmp_path / "out.wav").status == 0
    assert share_in_tune(soundfile.read(tmp_path / "out.wav")[0], 110, 8000) > 0.9


def test_voices_recipe_trains_all_but_the_encoder_in_three_stages(model, data, tmp_path):
    settings = dict.fromkeys(("feature_share", "audio_share", "adversarial_share"), 1)
    run = {"steps": 6, "settings": settings | {"batch_size": 3}, "fine_tune_from": "rtsvc-filter"}
    made = train("rtsvc-filter-voices", data, tmp_path, **run)
    assert made.history[-1]["stage_steps"] == {"features": 2, "audio": 2, "adversarial": 2}
    new, old = (own.part(Converter).network for own in (made, model))
    kept = {name for name, part in new.named_children() if same_weights(part, getattr(old, name))}
    assert kept == {"content"}
    for voice, f0_hz in (("low", 110), ("høy stemme", 440)):
        samples = made(zoo.Audio(vowel(220, 0.5), 24_000), voice=voice).samples
        assert share_in_tune(samples, f0_hz) > 0.9


def test_content_recipe_nears_its_teacher(data, tmp_path, monkeypatch):
    # The offline student stands in for Whisper, which would be downloaded.
    teacher = zoo.load("diffworld-svc").part(RetrievalConverter)
    monkeypatch.setattr(content, "_teacher", lambda: teacher)
    losses = [
        train(
            "rtsvc-filter-content", data, tmp_path, steps=steps, settings={"batch_size": 2}
        ).history[-1]["validation"]["content"]
        for steps in (1, 15)
    ]
    assert losses[1] < 0.8 * losses[0]


def test_recordings_with_no_voice_are_refused(cli, tmp_path):
    (tmp_path / "hiss").mkdir()
    soundfile.write(tmp_path / "hiss" / "a.wav", noise(24_000), 24_000)
    assert "voiced sound" in cli("train", "rtsvc-filter", tmp_path / "hiss", tmp_path / "out").error


def test_stored_tables_move_towards_each_row_of_their_voice_in_turn():
    torch.manual_seed(0)
    stored, drawn, voices = torch.rand(3, 6, 4), torch.rand(5, 6, 4), [2, -1, 0, 2, 2]
    wanted = stored.clone()
    for table, voice in zip(drawn, voices, strict=True):
        if voice >= 0:
            wanted[voice].lerp_(table * wanted[voice, -2:, -1].sum() / table[-2:, -1].sum(), 0.02)
    _follow_units(stored, drawn, torch.tensor(voices))
    torch.testing.assert_close(stored, wanted)
