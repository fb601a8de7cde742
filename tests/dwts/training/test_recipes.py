import librosa
import mido
import numpy as np
import pytest
import soundfile
import torch
from scipy import signal
from signals import noise, share_in_tune, vowel

import zoo
from zoo.training import train
from zoo_dwts import chains
from zoo_dwts.training.factors import fitted_log_levels

RATE = 24_000


@pytest.fixture
def slim(monkeypatch):
    """New models get narrow networks, as the optimizer's work grows with the cube of the width."""

    def component(name, **settings):
        sizes = {"width": 48, "z_size": 16} if name in ("dwts.encoder", "dwts.decoder") else {}
        return zoo.component(name, **settings, **sizes)

    monkeypatch.setattr(chains, "component", component)


@pytest.mark.usefixtures("slim")
@pytest.mark.parametrize("settings", [{"sources": 5}, {"synth": "additive"}])
def test_either_synth_learns_from_scratch(clip, tmp_path, settings):
    settings = {
        **settings,
        "batch_size": 2,
        "learning_rate": 0.003,
        "augment": settings == {"sources": 5},
    }
    early, late = (
        train("dwts", clip, tmp_path / str(n), steps=n, settings=settings) for n in (1, 15)
    )
    assert (
        late.history[-1]["validation"]["log_mel"] < 0.9 * early.history[-1]["validation"]["log_mel"]
    )
    tables = [list(model.components["synth"].parameters()) for model in (early, late)]
    assert all(not torch.equal(*pair) for pair in zip(*tables, strict=True))


def test_tables_that_are_fitted_from_noise_find_the_timbres_of_the_recordings():
    """Notes mix odd harmonics and even ones, in changing proportions."""
    torch.manual_seed(0)
    numbers, time, recordings = np.arange(1, 16), np.arange(RATE) / RATE, []
    timbres = np.stack([numbers % 2, 1 - numbers % 2]) / numbers
    for f0_hz, mix in zip((150, 220, 310, 400), ([1, 0], [0, 1], [1, 0.1], [0.3, 1]), strict=True):
        samples = mix @ timbres @ np.sin(2 * np.pi * f0_hz * np.outer(numbers, time))
        known = {"f0": torch.full((100,), float(f0_hz)), "rate": torch.tensor(RATE)}
        recordings.append({"samples": torch.from_numpy(samples).float(), **known})
    found = fitted_log_levels(recordings, 2, 15).exp().numpy()
    assert (np.diag(found @ timbres.T) / np.linalg.norm(timbres, axis=1)).min() > 0.99


@pytest.mark.usefixtures("slim")
def test_new_model_learns_the_band_above_12_khz_and_plays_midi_at_its_clips_rate(cli, tmp_path):
    rate, clip = 44_100, tmp_path / "clip.wav"
    soundfile.write(clip, vowel(262, 1, rate) + 0.1 * noise(rate), rate)
    settings = {"batch_size": 2, "augment": False, "sources": 3, "learning_rate": 0.01}
    model = train("dwts", clip, tmp_path / "base", steps=30, settings=settings)
    brief = {"steps": 1, "settings": {"batch_size": 1}}
    train("dwts-oneshot", clip, tmp_path / "one", **brief, fine_tune_from=tmp_path / "base")
    notes = [mido.Message("note_on", note=60), mido.Message("note_off", note=60, time=900)]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save(tmp_path / "a.mid")
    assert cli("dwts-play", tmp_path / "one", tmp_path / "a.mid", tmp_path / "a.wav").status == 0
    audio, played = zoo.read_audio(clip), zoo.read_audio(tmp_path / "a.wav")
    assert played.sample_rate == rate

    def top_db(take):
        hz, density = signal.welch(take.samples.numpy(), rate)
        return 10 * np.log10(density[(hz > 13_000) & (hz < 19_000)].mean())

    assert top_db(model(audio)) == pytest.approx(top_db(audio), abs=3)
    assert top_db(played) == pytest.approx(top_db(audio), abs=4)
    older = model.analyze(zoo.Audio(vowel(262), RATE))
    del older["top_band"]
    assert share_in_tune(model.synthesize(older).samples, 262) > 0.9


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
