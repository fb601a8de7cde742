"""What the shipped weights reach on the four voices' held-out takes."""

import numpy as np

import zoo
from zoo.evaluation.signal_measures import loudness_correlation, mel_error_db, pitch_kept_frames
from zoo.io.audio_files import find_audio_files


def test_own_takes_come_back_close_and_singers_keep_pitch_and_loudness(corpus, model):
    errors_db, kept, correlations = [], [], []
    voices = model.options["voice"].words
    for voice, other in zip(voices, voices[::-1], strict=True):
        whole = zoo.read_audio(find_audio_files(next(corpus.glob(f"*/valid/{voice}")))[0])
        take = zoo.Audio(whole.samples[: 4 * whole.sample_rate], whole.sample_rate)
        errors_db.append(mel_error_db(take, model(take, voice=voice, pitch_shift=0)))
        converted = model(take, voice=other)
        if (corpus / "singing/valid" / voice).exists():
            kept.append(pitch_kept_frames(take, converted, "auto"))
        correlations.append(loudness_correlation(take, converted))
    assert np.mean(errors_db) < 4.5
    assert np.divide(*np.sum(kept, axis=0)) > 0.93
    assert min(correlations) > 0.97
