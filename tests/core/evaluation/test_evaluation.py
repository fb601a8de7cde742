import json

import numpy as np
import pesq
import pytest
import soundfile
from scipy import signal
from signals import noise, vowel

import zoo
from zoo.cli import install
from zoo.evaluation import signal_measures as measures
from zoo.evaluation.naturalness import NaturalnessJudge
from zoo.evaluation.pairs import read_pairs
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
        (700, "match", 1),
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


def test_distance_hears_the_top_band_and_not_the_gain_of_the_pair():
    clean = noise(48_000)
    dull = signal.sosfiltfilt(signal.butter(12, 10_000, fs=48_000, output="sos"), clean)
    found = measures.distance(audio(clean, 48_000), audio(dull, 48_000))
    assert measures.distance(audio(clean, 48_000), audio(clean, 48_000)) < 0.01
    assert found > 1
    quiet = measures.distance(audio(clean / 50, 48_000), audio(dull / 50, 48_000))
    assert quiet == pytest.approx(found, rel=1e-3)
    assert measures.distance(audio(0 * clean), audio(clean)) is None


def test_naturalness_falls_when_speech_is_chopped(corpus, capsys):
    judge = NaturalnessJudge()
    speech = zoo.read_audio(min((corpus / "speech/valid/lj").glob("*.flac")))
    gate = np.arange(len(speech.samples)) % 1200 < 900
    assert judge.score(speech) > 3.8
    assert judge.score(audio(speech.samples.numpy() * gate)) < judge.score(speech) - 1
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("a, b.wav\tc.wav\n", "utf-8"),
        ('Source,Reference\r\n"a, b.wav",c.wav\r\n,\r\n', "utf-8-sig"),
        ("sep=;\r\na, b.wav;c.wav;\r\n", "utf-16"),
        ('reference,source\nc.wav,"a, b.wav"', "utf-8"),
        ('"a, b.wav",c.wav,"loud; the second take"', "utf-8"),
        ("Pairs, for May\n\nid;Reference file;note;Source file\n1;c.wav;;a, b.wav", "utf-8"),
    ],
)
def test_pairs_are_read_as_spreadsheets_save_them(tmp_path, text, encoding):
    pair = (tmp_path / "a, b.wav", tmp_path / "c.wav")
    for path in pair:
        path.touch()
    (tmp_path / "pairs.csv").write_bytes(text.encode(encoding))
    assert read_pairs(tmp_path / "pairs.csv") == [pair]


def test_pairs_find_a_name_whose_accent_is_spelt_another_way(tmp_path):
    (take := tmp_path / "zo\u00eb.wav").touch()
    (tmp_path / "pairs.csv").write_text("zoe\u0308.wav,zo\u00eb.wav", "utf-8")
    assert all(path.samefile(take) for path in read_pairs(tmp_path / "pairs.csv")[0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [("take.wav", "line 1, is not"), ("\ntake.wav,gone.wav", "line 2: "), ("# x", "no pairs")],
)
def test_a_bad_list_of_pairs_names_its_line(cli, toy_folder, take, text, cause):
    take.with_name("pairs.csv").write_text(text)
    assert cause in cli("eval", toy_folder, take.with_name("pairs.csv")).error


def test_similarity_of_a_pair_is_to_its_own_reference(cli, corpus, toy_folder, tmp_path):
    lj, guy = (corpus / "speech/valid" / name for name in ("lj", "flemishguy"))
    source = min((corpus / "speech/train/lj").glob("*.flac"))
    (tmp_path / "pairs.tsv").write_text(f"{source}\t{lj}\n{source}\t{min(guy.glob('*.flac'))}\n")
    result = cli(
        "eval", toy_folder, tmp_path / "pairs.tsv", "--json", "--measures=voice_similarity"
    )
    same, other = (row["voice_similarity"] for row in json.loads(result.out)["files"])
    assert same > other + 0.1


def test_eval_extra_installs_without_what_needs_a_compiler(cli, monkeypatch):
    installed = []

    def without_compiler(arguments):
        if any(word.startswith("pesq") for word in arguments):
            raise zoo.ZooError("the installer failed.")
        installed.extend(arguments)

    monkeypatch.setattr(install, "_pip_install", without_compiler)
    result = cli("install", "--extra", "eval")
    assert result.status == 0
    assert "leaves out pesq" in result.err
    assert any(word.startswith("zimtohrli") for word in installed)
