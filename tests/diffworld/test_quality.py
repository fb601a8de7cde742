"""What the models must reach on voices that they have never heard."""

import pytest

import zoo
from zoo.evaluation.report import evaluate
from zoo.io.audio_files import find_audio_files

# Just under the cards' figures. pyworld with Harvest has 2.33 and 3.70 on the same files.
LEAST_PESQ = {"speech": 2.75, "singing": 3.87}
LEAST_POSTNET_GAIN = {"speech": 0.6, "singing": 0.18}


def figures(model, corpus, kind, names, **options):
    paths = find_audio_files(corpus / kind / "test")
    return evaluate([(model, options)], paths, names.split())[0]["measures"]


@pytest.mark.parametrize("kind", LEAST_PESQ)
def test_diffworld_is_better_than_pyworld_and_compression_costs_little(corpus, kind):
    parts = list(zoo.load("diffworld").components.items())
    added = [(name, zoo.component(f"diffworld.{name}")) for name in ("compress", "decompress")]
    whole, compressed = (
        figures(zoo.Model(dict(chain)), corpus, kind, "pesq level_change_db")
        for chain in (parts, parts[:-2] + added + parts[-2:])
    )
    assert whole["pesq"] >= LEAST_PESQ[kind]
    assert compressed["pesq"] >= whole["pesq"] - 0.1
    assert max(abs(whole["level_change_db"]), abs(compressed["level_change_db"])) <= 0.8


@pytest.mark.parametrize("semitones", [-12, -5, 0, 7, 12])
def test_diffworld_keeps_a_singers_pitch_at_every_shift(corpus, semitones):
    found = figures(zoo.load("diffworld"), corpus, "singing", "pitch_kept", pitch_shift=semitones)
    assert found["pitch_kept"] >= 0.97


@pytest.mark.parametrize("kind", LEAST_PESQ)
def test_postnet_gains_pesq_over_its_own_draft(corpus, kind):
    model = zoo.load("diffworld-postnet")
    draft = figures(model, corpus, kind, "pesq", postnet_gain=0, response_gain=0)
    assert figures(model, corpus, kind, "pesq")["pesq"] >= draft["pesq"] + LEAST_POSTNET_GAIN[kind]


def test_violin_keeps_a_singers_pitch_and_loudness(corpus):
    found = figures(
        zoo.load("diffworld-violin"), corpus, "singing", "pitch_kept loudness_correlation"
    )
    assert found["pitch_kept"] >= 0.98
    assert found["loudness_correlation"] >= 0.98


def converted(corpus, name, kind, voice, measures):
    """Like to like: every third file of the test split, against the voice's held-out takes."""
    model, takes = zoo.load(name), corpus / kind / "valid" / voice
    # The reference is another take than those that the likeness is judged by.
    heard = max((corpus / kind / "train" / voice).glob("*.flac"), key=lambda p: p.stat().st_size)
    options = {"voice": voice} if "voice" in model.options else {"reference": heard}
    options["pitch_shift"] = "match" if kind == "speech" else "auto"
    paths = find_audio_files(corpus / kind / "test")[::3]
    return evaluate([(model, options)], paths, measures.split(), [takes])[0]["measures"]


@pytest.mark.parametrize("name", ["diffworld-svc", "diffworld-zeroshot"])
def test_converted_speech_is_natural_like_the_target_and_keeps_its_words(corpus, name):
    found = converted(corpus, name, "speech", "lj", "naturalness_lost voice_similarity words_lost")
    assert found["naturalness_lost"] < 0.3
    assert found["voice_similarity"] > 0.71
    assert found["words_lost"] < 0.08


@pytest.mark.parametrize("name", ["diffworld-svc", "diffworld-zeroshot"])
def test_converted_singing_is_like_the_target_and_in_tune(corpus, name):
    found = converted(corpus, name, "singing", "pjs", "voice_similarity pitch_kept")
    assert found["voice_similarity"] > 0.75
    assert found["pitch_kept"] > 0.97
