"""`zoo run` with `--channels` and `--stems`."""

import io
import sys

import numpy as np
import pytest
import soundfile
from signals import error_db, level_db, median_hz, noise, vowel

RATE = 24_000
HARMONY = ("--key", "A minor", "--harmony", "-3,5", "--stems")


def written(path, *rows, rate=RATE):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.transpose(rows), rate, "FLOAT")
    return path


def rows_of(path):
    return soundfile.read(path, always_2d=True)[0].T


def test_default_is_mono_and_the_record_of_a_folder_follows_the_flag(cli, toy_folder, tmp_path):
    left, right = noise(4000), noise(4000, 1)
    for name in "ab":
        written(tmp_path / f"in/{name}.wav", left, right, rate=8000)
    mix = (left + right) / 2
    wanted = {
        (): [mix],
        ("--channels", "each"): [left, right],
        ("--channels", "keep"): [mix * own.std() / mix.std() for own in (left, right)],
    }
    for flags, rows in wanted.items():
        words = ("run", toy_folder, tmp_path / "in", tmp_path / "out", "--jobs", 2, *flags)
        assert "skipped" not in cli(*words).err
        np.testing.assert_allclose(rows_of(tmp_path / "out/b.wav"), np.divide(rows, 2), atol=1e-3)
        assert "skipped 2" in cli(*words).err


def test_pipe_keeps_its_channels(cli, toy_folder, tmp_path, monkeypatch):
    source = written(tmp_path / "a.wav", noise(4000), noise(4000, 1), rate=8000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(source.read_bytes())))
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO()))
    assert cli("run", toy_folder, "-", "-", "--channels", "each").status == 0
    np.testing.assert_array_equal(rows_of(io.BytesIO(out.buffer.getvalue())), rows_of(source) / 2)


def test_each_channel_gets_the_shift_of_the_loudest_and_a_silent_one_stays_silent(cli, tmp_path):
    source = written(tmp_path / "a.wav", vowel(165) / 2, np.zeros(RATE), vowel(110))
    flags = ("--channels", "each", "--pitch-shift", "match", "--voice", "lj")
    result = cli("run", "diffworld-svc", source, tmp_path / "b.wav", *flags)
    assert result.err.count("match chose") == 1
    soft, silent, loud = rows_of(tmp_path / "b.wav")
    assert median_hz(loud) > 170
    assert median_hz(soft) / median_hz(loud) == pytest.approx(1.5, rel=0.01)
    assert not silent.any()


@pytest.mark.parametrize("mode", ["keep", "each"])
def test_note_that_is_in_tune_keeps_both_channels_sample_for_sample(cli, tmp_path, mode):
    voice = np.concatenate([vowel(220), np.zeros(RATE // 4), vowel(268)])
    rows = (voice, np.roll(voice, 20) / 2 + noise(len(voice)) / 100)
    source = written(tmp_path / "a.wav", *rows)
    flags = ("--channels", mode, "--key", "A minor", "--plot", tmp_path / "a.png")
    assert cli("run", "diffworld", source, tmp_path / "b.wav", *flags).status == 0
    made = rows_of(tmp_path / "b.wav")
    np.testing.assert_array_equal(made[:, :RATE], rows_of(source)[:, :RATE])
    assert [median_hz(row[-RATE:]) for row in made] == pytest.approx([261.6] * 2, rel=0.003)
    assert level_db(made[0, -RATE:]) - level_db(made[1, -RATE:]) == pytest.approx(6, abs=0.5)


def test_slower_take_stands_where_the_take_stood(cli, tmp_path):
    voice = np.pad(vowel(220), 100)
    source = written(tmp_path / "a.wav", voice, -np.roll(voice, 20) / 2)
    cli("run", "diffworld", source, tmp_path / "b.wav", "--channels", "keep", "--tempo", 0.5)
    left, right = rows_of(tmp_path / "b.wav")
    assert len(left) == 2 * len(voice)
    assert error_db(right[20:], -left[:-20] / 2) < -60


def test_channels_stay_in_step_at_another_tempo(cli, tmp_path):
    mark = 3 * noise(RATE // 20)
    rows = [np.concatenate([own, mark, np.zeros(RATE)]) for own in (vowel(220), noise(RATE) / 100)]
    source = written(tmp_path / "a.wav", *rows)
    cli("run", "diffworld", source, tmp_path / "b.wav", "--channels", "each", "--tempo", 0.5)
    ends = [np.flatnonzero(np.abs(row) > 0.35)[-1] for row in rows_of(tmp_path / "b.wav")]
    assert abs(ends[0] - ends[1]) < 0.02 * RATE


def test_key_that_is_found_is_printed_once_for_all_channels(cli, tmp_path):
    voice = np.concatenate([vowel(hz, 0.3) for hz in (220, 247, 262, 330, 220)])
    source = written(tmp_path / "a.wav", voice, voice / 2)
    flags = ("--key", "auto", "--channels", "each")
    (line,) = cli("run", "diffworld", source, tmp_path / "b.wav", *flags).err.splitlines()
    assert line.startswith(f"{source}: ")
    assert "A minor" in line


def test_stems_are_the_lead_and_a_file_for_each_voice(cli, tmp_path):
    source = written(tmp_path / "a.wav", vowel(220), vowel(220) / 2)
    result = cli("run", "diffworld", source, tmp_path / "b.flac", *HARMONY, "--channels", "keep")
    paths = [tmp_path / f"b{name}.flac" for name in ("", "-3", "+5")]
    assert result.out.splitlines() == list(map(str, paths))
    for path, hz in zip(paths, (220, 174.6, 329.6), strict=True):
        left, right = rows_of(path)
        assert median_hz(left) == pytest.approx(hz, rel=0.005)
        assert error_db(right, left / 2) < -60


def test_stem_replaces_only_an_untouched_file_of_zoos_that_is_no_input(cli, take, tmp_path):
    def run(source):
        return cli("run", "diffworld", source, tmp_path / "b.wav", *HARMONY, "--overwrite-input")

    assert run(take).status == run(take).status == 0
    assert "b+5.wav is an input" in run(tmp_path / "b+5.wav").error
    (tmp_path / "b.wav").unlink()
    (tmp_path / "b+5.wav").write_text("mine")
    assert "b+5.wav is in the way" in run(take).error
    assert (tmp_path / "b+5.wav").read_text() == "mine"
    assert not (tmp_path / "b.wav").exists()


def test_folder_is_done_once_every_stem_is_there(cli, tmp_path):
    folder = written(tmp_path / "in/a.wav", vowel(220, 0.4)).parent
    words = ("run", "diffworld", folder, folder / "out", *HARMONY)
    assert len(cli(*words).out.splitlines()) == 3
    assert "skipped 1" in cli(*words).err
    (folder / "out/a-3.wav").unlink()
    assert "skipped" not in cli(*words).err
    assert (folder / "out/a-3.wav").exists()
    # Stems that lie inside the folder are no takes.
    assert len(cli("run", "diffworld", folder, tmp_path / "plain").out.splitlines()) == 1
    written(folder / "a-3.wav", vowel(220, 0.4))
    assert "would both be written to" in cli(*words).error


def test_plot_leaves_a_harmony_as_it_is(cli, take, tmp_path):
    for name, flags in (("a", ()), ("b", ("--plot", tmp_path / "b.png"))):
        cli("run", "diffworld", take, tmp_path / f"{name}.wav", *HARMONY[:-1], *flags)
    np.testing.assert_array_equal(rows_of(tmp_path / "a.wav"), rows_of(tmp_path / "b.wav"))


def test_stems_need_a_harmony_and_a_file(cli, take, tmp_path):
    assert "--harmony" in cli("run", "diffworld", take, tmp_path / "b.wav", "--stems").error
    assert "standard output" in cli("run", "diffworld", take, "-", *HARMONY).error
