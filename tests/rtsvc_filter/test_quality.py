"""What the model must reach on singers that it has never heard."""

import numpy as np
import pytest

import zoo
from zoo.evaluation import signal_measures
from zoo.io.audio_files import find_audio_files


@pytest.fixture(scope="module")
def singers(corpus, model):
    """Each take with its features and Praat's pitch, which all conversions of it share."""
    takes = map(zoo.read_audio, find_audio_files(corpus / "singing/test"))
    return [(take, model.analyze(take), signal_measures._praat_pitch_hz(take)) for take in takes]


@pytest.mark.parametrize("semitones", [-12, 12])
def test_singers_keep_their_pitch_at_the_ends_of_the_range(model, singers, semitones, monkeypatch):
    known, praat = {id(take): hz for take, _, hz in singers}, signal_measures._praat_pitch_hz
    monkeypatch.setattr(
        signal_measures,
        "_praat_pitch_hz",
        lambda own: known[id(own)] if id(own) in known else praat(own),
    )
    counts = [
        signal_measures.pitch_kept_frames(
            take, model.synthesize(features, voice=voice, pitch_shift=semitones), semitones
        )
        for take, features, _ in singers
        for voice in model.options["voice"].words
    ]
    kept, voiced = np.sum(counts, axis=0)
    assert kept / voiced >= 0.96
