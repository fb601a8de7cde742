import json
import shutil

import numpy as np
import pytest
import soundfile


def samples_of(path):
    return soundfile.read(path)[0]


def test_list_names_the_shipped_models(cli):
    names = [model["name"] for model in json.loads(cli("list", "--json").out)]
    assert {"mbexwn-44k", "mbexwn-vo"} <= set(names)
    assert [line.split()[0] for line in cli("list").out.splitlines()] == names


def test_info_shows_components_and_flags(cli, toy_folder):
    shown = cli("info", toy_folder).out
    assert "toy.gain" in shown
    assert "--hiss-rms" in shown


def test_plugins_shows_what_each_offers(cli):
    assert "toy 1.0\n  components  toy.frames" in cli("plugins").out


def test_run_writes_the_output_and_prints_its_path(cli, toy_folder, take):
    result = cli("run", toy_folder, take, take.with_name("out.wav"))
    assert (result.status, result.out) == (0, f"{take.with_name('out.wav')}\n")
    np.testing.assert_array_equal(samples_of(take.with_name("out.wav")), samples_of(take) / 2)


def test_option_flags_work_wherever_they_stand(cli, toy_folder, take, tmp_path):
    cli("run", "--hiss-rms", 0.1, toy_folder, take, tmp_path / "a.wav", "--seed=4")
    cli("run", toy_folder, "--seed", 4, take, "--hiss_rms=0.1", tmp_path / "b.wav")
    hiss = samples_of(tmp_path / "a.wav") - samples_of(take) / 2
    assert hiss.std() == pytest.approx(0.1, rel=0.05)
    np.testing.assert_array_equal(samples_of(tmp_path / "a.wav"), samples_of(tmp_path / "b.wav"))


def test_analyze_then_synth_of_a_folder_equals_run(cli, toy_folder, take, tmp_path):
    (tmp_path / "in/verse").mkdir(parents=True)
    for name in ("a.1.wav", "verse/b.wav"):
        shutil.copy(take, tmp_path / "in" / name)
    cli("analyze", toy_folder, tmp_path / "in", tmp_path / "features")
    cli("synth", toy_folder, tmp_path / "features", tmp_path / "out")
    for name in ("a.1.wav", "verse/b.wav"):
        np.testing.assert_array_equal(samples_of(tmp_path / "out" / name), samples_of(take) / 2)


def test_bad_file_in_a_folder_does_not_stop_the_others(cli, toy_folder, take, tmp_path):
    (tmp_path / "bad.wav").write_text("not audio")
    for _ in range(2):  # the second time, the outputs are inside the input folder
        result = cli("run", toy_folder, tmp_path, tmp_path / "out")
        assert result.status == 1
        assert "bad.wav is not audio" in result.err
        assert [path.name for path in (tmp_path / "out").iterdir()] == ["take.wav"]


def test_two_inputs_with_one_output_name_are_refused(cli, toy_folder, take, tmp_path):
    soundfile.write(take.with_suffix(".flac"), samples_of(take), 8000)
    assert "would both be written" in cli("analyze", toy_folder, tmp_path, tmp_path / "out").error


@pytest.mark.parametrize("way", ["same", "link", "folder"])
def test_input_is_not_overwritten_unasked(cli, toy_folder, take, way):
    before = samples_of(take)
    take.with_name("link.wav").symlink_to(take)
    target = {"same": take, "link": take.with_name("link.wav"), "folder": take.parent}[way]
    assert "--overwrite-input" in cli("run", toy_folder, take, target).error
    np.testing.assert_array_equal(samples_of(take), before)
    assert cli("run", toy_folder, take, target, "--overwrite-input").status == 0
    np.testing.assert_array_equal(samples_of(take), before / 2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run toy absent.wav old.wav", "absent.wav does not exist"),
        ("run toy old.wav take.wav", "old.wav is not audio"),
        ("run nothing take.wav old.wav", "no model 'nothing'"),
        ("run toy take.wav old.wav --sed 1", "Did you mean '--seed'"),
        ("run toy take.wav old.wav --seed x", "seed must be a whole number"),
        ("run toy take.wav old.wav --seed", "seed must be a whole number"),
        ("run toy take.wav old.txt", "end its name in one of .wav"),
        ("run toy take.wav old.wav/a.wav", "cannot write"),
        ("run toy take.wav", "required: OUT"),
        ("analyze toy take.wav old.wav", "would hold features"),
        ("synth toy take.wav old.wav", "not a safetensors file"),
        ("eval toy take.wav --measures psq", "Did you mean 'pesq'"),
        ("train toy . out --steps 0", "steps must be more than 0"),
        ("train toy . out --set rate=1", "no toy setting 'rate'"),
        ("train toy . out --accelerator abacus", "cannot train on 'abacus'"),
        ("train toy absent out", "absent does not exist"),
        ("train toy . toy", "would overwrite"),
        ("install requests", "no plugin 'requests'"),
        ("new My/Plugin", "cannot name a plugin"),
        ("new mbexwn-vo", "belongs to another plugin"),
        ("new fresh --dir take.wav", "cannot write"),
        ("check nothing", "no model 'nothing'"),
        ("check", "MODEL --all is required"),
        ("rnu", "Did you mean 'run'"),
    ],
)
def test_mistake_is_one_line_and_changes_no_file(cli, toy_folder, take, monkeypatch, line, cause):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in take.parent.rglob("*")}

    monkeypatch.chdir(take.parent)
    take.with_name("old.wav").write_text("an earlier result")
    before = contents()
    assert cause in cli(*line.split()).error
    assert contents() == before


def test_new_leaves_an_existing_folder_alone(cli, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/README.md").write_text("my work")
    assert "already exists" in cli("new", "mine", "--dir", tmp_path).error
    assert (tmp_path / "mine/README.md").read_text() == "my work"
