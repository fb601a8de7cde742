"""`rtsvc-filter-paper` streams, trains and resumes."""

import numpy as np
import pytest
import soundfile
import torch
from signals import error_db, noise, share_in_tune, vowel

import zoo
from zoo.training import train


@pytest.mark.parametrize(("rate", "delay"), [(22_050, 1041), (24_000, 1130)])
def test_voice_streams_what_the_differentiable_path_gives_47_ms_late(paper_model, rate, delay):
    samples = np.concatenate([vowel(140, 0.25, rate), 0.3 * noise(2500), vowel(290, 0.2, rate)])
    samples = torch.from_numpy(samples + 0.01 * noise(len(samples), 1))
    stream = paper_model.stream(rate, voice="lj", pitch_shift=3)
    made = torch.cat([*map(stream.process, samples.split(300)), stream.flush()])[delay:]
    plain = paper_model(zoo.Audio(samples.requires_grad_(), rate), voice="lj", pitch_shift=3)
    assert stream.latency_samples == delay
    assert error_db(made, plain.samples.detach()) < -90
    assert share_in_tune(made[: rate // 4], 140 * 2**0.25, rate) > 0.9


def test_voice_and_mix_glide_to_new_options_in_six_frames(paper_model):
    options, frames = {"voice": "pjs", "mix": 1}, torch.full((1, 8), 200.0)
    stream = paper_model.components["target"].stream(24_000, zoo.Call(options))
    assert stream.process({"f0": frames, "loudness": -frames / 10})["voice"][0, :, 0].eq(1).all()
    options.update(voice="lj", mix=0.4)
    made, way = (
        stream.process({"f0": frames, "loudness": -frames / 10}),
        np.arange(1, 9).clip(0, 6) / 6,
    )
    np.testing.assert_allclose(made["voice"][0].T, [1 - way, 0 * way, way, 0 * way], atol=1e-6)
    np.testing.assert_allclose(made["mix"][0], 1 - 0.6 * way, atol=1e-6)


def test_one_voice_needs_a_trained_model(cli, data, tmp_path):
    result = cli("train", "rtsvc-filter-base", data, tmp_path, "--set=one_voice=true")
    assert "--from rtsvc-filter-paper" in result.error


def test_voice_is_fine_tuned_resumes_and_runs(cli, paper_model, data, take, tmp_path):
    out = tmp_path / "mine"
    settings = [
        "--set=batch_size=2",
        "--set=one_voice=true",
        *(f"--set={stage}_share=0" for stage in ("audio", "adversarial")),
    ]
    command = ["train", "rtsvc-filter-base", data / "low", out]
    assert cli(*command, "--steps=1", "--from=rtsvc-filter-paper", *settings).status == 0
    early = zoo.load(out).history[-1]["validation"]["mel"]
    assert cli(*command, "--steps=20").status == 0
    mine, base = zoo.load(out), paper_model
    assert mine.history[-1]["validation"]["mel"] < 0.8 * early
    assert mine.options["voice"].words == ("low",)
    trunks = (m.components["decoder"].listener.trunk.weight_hh_l0 for m in (mine, base))
    assert torch.equal(*trunks)
    assert cli("run", out, take, tmp_path / "out.wav").status == 0
    assert share_in_tune(soundfile.read(tmp_path / "out.wav")[0], 110, 8000) > 0.9


def test_base_recipe_goes_through_every_loss_of_equation_8(data, tmp_path):
    shares = dict.fromkeys(("feature_share", "audio_share", "adversarial_share"), 1)
    run = {
        "steps": 6,
        "settings": shares | {"batch_size": 2},
        "fine_tune_from": "rtsvc-filter-paper",
    }
    model = train("rtsvc-filter-base", data, tmp_path, **run)
    assert set(model.history[-1]["stage_steps"]) == {"features", "audio", "adversarial"}
    assert set(model.history[-1]["validation"]) == {"mel", "spectrograms"}
    for voice, f0_hz in (("low", 110), ("høy stemme", 440)):
        assert (
            share_in_tune(model(zoo.Audio(vowel(220, 0.5), 24_000), voice=voice).samples, f0_hz)
            > 0.9
        )
