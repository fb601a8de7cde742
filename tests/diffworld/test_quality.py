"""What the models must reach on voices that they have never heard."""

import pytest

import zoo
from zoo.evaluation.report import evaluate
from zoo.io.audio_files import find_audio_files

# With Harvest at 5 ms, on the same files.
PYWORLD_PESQ = {"speech": 2.33, "singing": 3.70}
VOICES = {"pjs": "singing", "adios": "singing", "lj": "speech", "flemishguy": "speech"}


def figures(model, corpus, kind, names, **options):
    paths = find_audio_files(corpus / kind / "test")
    return evaluate(model, paths, options, names.split())["measures"]


@pytest.mark.parametrize("kind", PYWORLD_PESQ)
def test_diffworld_is_as_good_as_pyworld_and_compression_costs_little(corpus, kind):
    parts = list(zoo.load("diffworld").components.items())
    added = [(name, zoo.component(f"diffworld.{name}")) for name in ("compress", "decompress")]
    whole, compressed = (
        figures(zoo.Model(dict(chain)), corpus, kind, "pesq level_change_db")
        for chain in (parts, parts[:-2] + added + parts[-2:])
    )
    assert whole["pesq"] >= PYWORLD_PESQ[kind] - 0.05
    assert compressed["pesq"] >= whole["pesq"] - 0.1
    assert max(abs(whole["level_change_db"]), abs(compressed["level_change_db"])) <= 1.5


@pytest.mark.parametrize("semitones", [-12, -5, 0, 7, 12])
def test_diffworld_keeps_a_singers_pitch_at_every_shift(corpus, semitones):
    found = figures(zoo.load("diffworld"), corpus, "singing", "pitch_kept", pitch_shift=semitones)
    assert found["pitch_kept"] >= 0.97


@pytest.mark.parametrize("kind", PYWORLD_PESQ)
def test_postnet_gains_pesq_over_its_own_draft(corpus, kind):
    model = zoo.load("diffworld-postnet")
    draft = figures(model, corpus, kind, "pesq", postnet_gain=0, response_gain=0)
    assert figures(model, corpus, kind, "pesq")["pesq"] >= draft["pesq"] + 0.15


def test_violin_keeps_a_singers_pitch_and_loudness(corpus):
    found = figures(
        zoo.load("diffworld-violin"), corpus, "singing", "pitch_kept loudness_correlation"
    )
    assert found["pitch_kept"] >= 0.95
    assert found["loudness_correlation"] >= 0.9
