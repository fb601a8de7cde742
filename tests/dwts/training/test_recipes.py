import librosa
import numpy as np
import pytest
import soundfile
import torch
from signals import noise

import zoo
from zoo.training import train

RATE = 24_000


@pytest.mark.parametrize("settings", [{"sources": 5}, {"synth": "additive"}])
def test_either_synth_learns_from_scratch(clip, tmp_path, settings):
    settings = {**settings, "batch_size": 2, "augment": settings == {"sources": 5}}
    early, late = (
        train("dwts", clip, tmp_path / str(n), steps=n, settings=settings) for n in (1, 15)
    )
    assert (
        late.history[-1]["validation"]["log_mel"] < 0.9 * early.history[-1]["validation"]["log_mel"]
    )
    tables = [list(model.components["synth"].parameters()) for model in (early, late)]
    assert all(not torch.equal(*pair) for pair in zip(*tables, strict=True))


def test_one_shot_of_noise_is_refused(cli, tmp_path):
    soundfile.write(tmp_path / "hiss.wav", noise(RATE), RATE)
    assert (
        "no steady note"
        in cli("train", "dwts-oneshot", tmp_path / "hiss.wav", tmp_path / "out").error
    )


def test_one_shot_fits_the_clip_and_leaves_the_tables_alone(clip, one_shot):
    before, after, audio = zoo.load("dwts"), zoo.load(one_shot), zoo.read_audio(clip)
    assert torch.equal(before.components["synth"].tables(), after.components["synth"].tables())
    wanted, *made = (
        librosa.feature.melspectrogram(y=take.samples.numpy(), sr=RATE)[:, 10:] + 1e-9
        for take in (audio, before(audio), after(audio))
    )
    assert np.abs(np.log(made[1] / wanted)).mean() < np.abs(np.log(made[0] / wanted)).mean()
