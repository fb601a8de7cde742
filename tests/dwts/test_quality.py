"""What the model must reach on instruments that it has never heard."""

import pytest

import zoo
from zoo.evaluation.report import evaluate
from zoo.io.audio_files import find_audio_files


@pytest.mark.parametrize("instrument", ["sax", "violin", "flute"])
def test_instrument_keeps_its_pitch_and_its_spectrum(corpus, instrument):
    paths = find_audio_files(corpus / "instruments/test" / instrument)
    found = evaluate([(zoo.load("dwts"), {})], paths, ["pitch_kept", "mel_error_db"])[0]["measures"]
    assert found["pitch_kept"] >= 0.99
    assert found["mel_error_db"] <= 2
