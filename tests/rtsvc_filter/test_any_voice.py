"""`reference`, `match` and `formant_shift`, and saving a voice."""

import numpy as np
import pytest
import pyworld
import soundfile
import torch
from scipy import signal
from signals import level_db, noise, share_in_tune, vowel

import zoo


def recording(path, f0_hz, tilt=0.0):
    """Four seconds around a pitch. A `tilt` near 1 makes it dark."""
    notes = [vowel(f0_hz * ratio, 0.7) for ratio in (0.9, 1, 1, 1, 1.1)]
    samples = np.concatenate([np.append(note, np.diff(noise(2401)) / 9) for note in notes])
    samples = signal.lfilter([1], [1, -tilt], samples)
    soundfile.write(path, 0.3 * samples / np.abs(samples).max(), 24_000)
    return path


def envelope_db(samples, f0_hz):
    times = np.arange(5, 10) / 10
    found = pyworld.cheaptrick(np.asarray(samples, float), np.full(5, f0_hz), times, 24_000)
    return 10 * np.log10(found).mean(axis=0)


def test_reference_gives_its_register_and_its_colour(model, tmp_path):
    audio, tilts_db = zoo.Audio(vowel(120), 24_000), []
    for name, tilt in (("dark", 0.9), ("bright", -0.5)):
        reference = recording(tmp_path / f"{name}.wav", 230, tilt)
        made = model(audio, reference=reference).samples
        assert share_in_tune(made, 240) > 0.9
        found = envelope_db(made, 240.0)
        tilts_db.append(found[85:170].mean() - found[10:40].mean())
    # Between those bands, the two references' filters differ by 13 dB, and the
    # decoder keeps nearer to real voices than these are.
    assert 5 < tilts_db[1] - tilts_db[0] < 18


def test_saved_voice_needs_no_recording_and_streams_what_the_reference_does(cli, model, tmp_path):
    reference, out = recording(tmp_path / "take.wav", 180, 0.5), tmp_path / "me"
    wanted = model.stream(24_000, reference=reference).process(vowel(140))
    assert cli("rtsvc-voice", reference, out, "--name=lj").status == 0
    assert "would overwrite" in cli("rtsvc-voice", reference, out).error
    reference.unlink()
    saved = zoo.load(out)
    assert saved.options["voice"].words == ("lj",)
    assert "license: cc-by-sa-4.0" in saved.card
    torch.testing.assert_close(saved.stream(24_000).process(vowel(140)), wanted, atol=1e-4, rtol=0)


def test_unusable_voice_is_refused_and_nothing_is_written(cli, tmp_path):
    soundfile.write(tmp_path / "hiss.wav", noise(96_000), 24_000)
    soundfile.write(tmp_path / "short.wav", vowel(200), 24_000)
    for name, cause in (("hiss", "no voice"), ("short", "too short"), ("none", "not exist")):
        assert cause in cli("rtsvc-voice", tmp_path / f"{name}.wav", tmp_path / "out").error
    words = recording(tmp_path / "good.wav", 200), tmp_path / "out", "--from=rtsvc-filter-paper"
    assert "cannot take a voice" in cli("rtsvc-voice", *words).error
    assert not (tmp_path / "out").exists()


def test_reference_cannot_change_during_a_stream(model, tmp_path):
    with pytest.raises(zoo.ZooError, match="Start a new one"):
        model.stream(24_000).set_options(reference=recording(tmp_path / "take.wav", 200))


@pytest.mark.parametrize("f0_hz", [85, 150, 290])
def test_match_brings_a_speaker_to_the_register_and_keeps_the_intervals(model, f0_hz):
    syllables = [np.pad(vowel(f0_hz * ratio, 0.25), (0, 1200)) for ratio in (1.1, 1, 0.9)]
    audio = zoo.Audio(np.tile(np.concatenate(syllables), 8), 24_000)
    made = model(audio, voice="lj", pitch_shift="match").samples[-21_600:].double().numpy()
    found_hz = pyworld.harvest(made, 24_000)[0][[25, 85, 145]]
    register_hz = model.components["converter"].registers_hz[2].item()
    assert abs(12 * np.log2(found_hz[1] / register_hz)) < 1
    np.testing.assert_allclose(found_hz / found_hz[1], [1.1, 1, 0.9], rtol=0.01)


@pytest.mark.parametrize("semitones", [-7, -3, 2, 7])
def test_formant_shift_moves_the_envelope_and_not_the_pitch(model, semitones):
    made = model(zoo.Audio(vowel(100), 24_000), mix=0, pitch_shift=0, formant_shift=semitones)
    before, after = (envelope_db(samples, 100.0) for samples in (vowel(100), made.samples))
    bins, tried = np.arange(15, 130), np.arange(-12, 12.1, 0.25)
    moved = (np.interp(bins / 2 ** (shift / 12), np.arange(513), before) for shift in tried)
    assert abs(tried[np.argmin([np.std(after[bins] - own) for own in moved])] - semitones) <= 0.5
    assert share_in_tune(made.samples, 100) > 0.95


@pytest.mark.parametrize("voice", ["pjs", "adios", "lj", "flemishguy"])
@pytest.mark.parametrize("f0_hz", [55, 220, 1400])
def test_a_note_keeps_its_level(model, voice, f0_hz):
    samples = vowel(f0_hz, 0.7)
    made = model(zoo.Audio(samples, 24_000), voice=voice, pitch_shift=0).samples
    assert abs(level_db(made[2400:-2400]) - level_db(samples[2400:-2400])) < 1.5
