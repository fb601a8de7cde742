import json

import numpy as np
import pesq
import pytest
import soundfile
from scipy import signal
from signals import noise, vowel

import zoo
from zoo.evaluation import signal_measures as measures
from zoo.evaluation.voices import VoiceJudge
from zoo.evaluation.words import WordJudge, word_errors


def audio(samples, sample_rate=24_000):
    return zoo.Audio(samples, sample_rate)


def test_halving_the_gain_is_six_decibels_by_every_level_measure():
    source, output = audio(noise(24_000)), audio(noise(24_000) / 2)
    assert measures.mel_error_db(source, output) == pytest.approx(6.02, abs=0.01)
    assert measures.log_mel_error(source, output) == pytest.approx(0.301, abs=0.005)
    assert measures.level_change_db(source, output) == pytest.approx(-6.02, abs=0.01)
    assert measures.high_band_change_db(source, output) == pytest.approx(-6.02, abs=0.01)


def test_loudness_correlation_follows_the_contour_and_not_the_gain_or_timbre():
    swell = np.geomspace(0.02, 1, 24_000)
    source = audio(vowel(200) * swell)
    assert measures.loudness_correlation(source, audio(noise(24_000) * swell / 9)) > 0.98
    assert measures.loudness_correlation(source, audio(vowel(200) * swell[::-1])) < -0.9
    assert measures.loudness_correlation(audio(0 * swell), source) is None


def test_high_band_measure_sees_a_low_pass_at_8_khz():
    dull = signal.sosfilt(signal.butter(12, 7000, fs=24_000, output="sos"), noise(24_000))
    assert measures.high_band_change_db(audio(noise(24_000)), audio(dull)) < -30


@pytest.mark.parametrize(
    ("cents", "semitones", "share"),
    [
        (0, 0, 1),
        (40, 0, 1),
        (60, 0, 0),
        (1200, 0, 0),
        (300, 3, 1),
        (-1200, "auto", 1),
        (700, "auto", 0),
    ],
)
def test_pitch_is_kept_within_50_cents_of_the_wanted_one(cents, semitones, share):
    output = audio(vowel(200 * 2 ** (cents / 1200)))
    kept, voiced = measures.pitch_kept_frames(audio(vowel(200)), output, semitones)
    assert voiced > 90
    assert kept / voiced == share


def test_pesq_is_the_wide_band_score():
    clean = vowel(150, 2, 16_000) * np.sin(np.linspace(0, 3 * np.pi, 32_000)) ** 4
    noisy = clean + 0.02 * noise(32_000)
    score = measures.pesq_score(audio(clean, 16_000), audio(noisy, 16_000))
    assert score == pytest.approx(pesq.pesq(16_000, clean, noisy, "wb"), abs=1e-3)
    assert measures.pesq_score(audio(clean, 16_000), audio(0 * clean, 16_000)) == 1


@pytest.mark.parametrize(
    ("heard", "errors"), [("a b c d", 0), ("a x c d", 1), ("b c d", 1), ("a b x c d y", 2), ("", 4)]
)
def test_word_errors_are_the_edit_distance(heard, errors):
    assert word_errors(["a", "b", "c", "d"], heard.split()) == errors


def test_eval_says_what_it_could_not_measure(cli, toy_folder, take):
    soundfile.write(take.with_name("blip.wav"), noise(100), 8000)
    wanted = "pesq,pitch_kept,level_change_db,high_band_change_db,identified,speed"
    report = json.loads(cli("eval", toy_folder, take.parent, "--json", "--measures", wanted).out)
    assert report["measures"]["level_change_db"] == pytest.approx(-6.02, abs=0.01)
    assert report["measures"]["pitch_kept"] == 1
    assert set(report["not_measured"]) == {"high_band_change_db", "identified"}
    assert [row["pesq"] is None for row in report["files"]] == [True, False]
    table = cli("eval", toy_folder, take.parent, "--measures", wanted).out
    assert "100.0% (applies to 1 of the files)" in table


def test_voice_judge_knows_speakers_from_other_takes(corpus):
    judge = VoiceJudge([corpus / "speech/valid"])
    for name in ("lj", "flemishguy"):
        embedding = judge.embed(
            zoo.read_audio(min((corpus / "speech/train" / name).glob("*.flac")))
        )
        assert judge.nearest(embedding) == name
        assert embedding @ judge.voices[name] > 0.8


def test_word_judge_loses_reversed_words_and_keeps_resynthesized_ones(corpus, vocoder):
    try:
        judge = WordJudge()
    except zoo.ZooError as error:
        pytest.skip(str(error))
    speech = zoo.read_audio(min((corpus / "speech/valid/lj").glob("*.flac")))
    said = judge.words(speech)
    assert len(said) > 4
    assert word_errors(said, judge.words(vocoder(speech))) <= 0.2 * len(said)
    assert word_errors(
        said, judge.words(audio(speech.samples.flip(0), speech.sample_rate))
    ) > 0.7 * len(said)
