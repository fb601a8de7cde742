"""What the vocoders must reach on voices that they have never heard.

Each floor lies just under its card's figure: by 0.05 for PESQ.
"""

import numpy as np
import pytest
import soundfile

import zoo
from zoo.evaluation.report import evaluate
from zoo.evaluation.signal_measures import pesq_score
from zoo.io.audio_files import find_audio_files

MEASURES = ("pesq", "mel_error_db", "pitch_kept", "level_change_db", "high_band_change_db")


@pytest.fixture(scope="module", params=["speech", "singing"])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def paths(corpus, kind):
    return find_audio_files(corpus / kind / "test")


@pytest.fixture(scope="module")
def report(vocoder, paths):
    return evaluate([(vocoder, {})], paths, MEASURES)[0]


def test_default_settings_reach_their_pesq_and_keep_the_pitch(report, kind):
    assert report["measures"]["pesq"] >= {"speech": 3.88, "singing": 4.37}[kind]
    assert report["measures"]["pitch_kept"] >= {"speech": 0.935, "singing": 0.995}[kind]


def test_network_alone_reaches_its_pesq_and_mel_error(vocoder, paths, kind):
    figures = evaluate([(vocoder, {"refine": 0})], paths, MEASURES[:2])[0]["measures"]
    assert figures["pesq"] >= {"speech": 3.74, "singing": 4.32}[kind]
    assert figures["mel_error_db"] <= {"speech": 1.1, "singing": 0.95}[kind]


def test_level_is_kept_and_so_is_the_band_above_the_mel(report):
    assert max(abs(row["level_change_db"]) for row in report["files"]) <= 1
    assert abs(report["measures"]["high_band_change_db"]) <= 3


def test_pesq_holds_when_the_input_is_40_db_quieter(vocoder, paths, report):
    takes = (zoo.read_audio(path) for path in paths)
    quiet = (zoo.Audio(take.samples / 100, take.sample_rate) for take in takes)
    scores = [pesq_score(take, vocoder(take)) for take in quiet]
    assert np.mean([score for score in scores if score]) == pytest.approx(
        report["measures"]["pesq"], abs=0.1
    )


def test_full_band_model_reaches_its_distance_and_pesq(paths, kind):
    report = evaluate([(zoo.load("mbexwn-44k"), {})], paths, ("distance", "pesq"))[0]
    wide = [row for row in report["files"] if soundfile.info(row["path"]).samplerate >= 44_100]
    assert np.mean([row["distance"] for row in wide]) <= {"speech": 1.6, "singing": 0.82}[kind]
    assert report["measures"]["pesq"] >= {"speech": 3.96, "singing": 4.4}[kind]
