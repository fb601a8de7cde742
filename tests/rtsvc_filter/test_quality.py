"""What the model must reach on singers that it has never heard."""

import pytest

import zoo
from zoo.evaluation.report import evaluate
from zoo.io.audio_files import find_audio_files


@pytest.mark.parametrize("semitones", [-12, 12])
def test_singers_keep_their_pitch_at_the_ends_of_the_range(corpus, semitones):
    model, paths, kept = zoo.load("rtsvc-filter"), find_audio_files(corpus / "singing/test"), []
    for voice in model.options["voice"].words:
        options = {"voice": voice, "pitch_shift": semitones}
        kept.append(evaluate(model, paths, options, ["pitch_kept"])["measures"]["pitch_kept"])
    assert sum(kept) / len(kept) >= 0.96
