import os
import time

import forked
import pytest
import soundfile
import torch
from signals import error_db, noise
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from zoo_toy.parts import ToyRecipe

import zoo
from zoo.training import train
from zoo.training.checkpoint import Checkpoint
from zoo.training.holdout import split_files
from zoo.training.muon import Muon
from zoo.training.run import CHECKPOINT_FILE


def gain_of(model):
    return model.components["gain"].gain.item()


def test_training_learns_and_writes_a_model_a_card_and_logs(cli, data, tmp_path):
    assert cli("train", "toy", data, tmp_path / "out", "--steps", 120).status == 0
    model = zoo.load(tmp_path / "out")
    assert gain_of(model) == pytest.approx(1, abs=0.03)
    assert "| toy | 3 files, 0.1 min | 60 plain, 60 judged |" in model.card
    tags = EventAccumulator(str(tmp_path / "out/training/logs")).Reload().Tags()
    assert {"plain/error", "plain/valid_error", "judged/discriminator"} <= set(tags["scalars"])
    assert "example_0/output" in tags["audio"]


@pytest.mark.parametrize("kill_after_step", [20, 170])
def test_killed_run_resumes_to_the_weights_of_an_unbroken_one(
    data, tmp_path, child_environment, kill_after_step
):
    train("toy", data, tmp_path / "unbroken", steps=300)
    words = ["train", "toy", data, tmp_path / "out", "--steps=300", "--checkpoint-seconds=0"]
    checkpoint = tmp_path / "out" / CHECKPOINT_FILE
    child = forked.start(words, child_environment)
    while not checkpoint.exists() or Checkpoint(checkpoint).position.step < kill_after_step:
        assert child.is_alive()
        time.sleep(0.01)
    child.kill()
    child.join()
    assert Checkpoint(checkpoint).position.step < 300
    resumed = train("toy", data, tmp_path / "out")
    assert not list(tmp_path.rglob("*.tmp"))
    assert gain_of(resumed) == pytest.approx(gain_of(zoo.load(tmp_path / "unbroken")), abs=1e-6)
    assert [run["stage_steps"] for run in resumed.history] == [{"plain": 150, "judged": 150}]


def test_time_budget_ends_a_run(data, tmp_path, monkeypatch):
    clock = iter(range(0, 10**6, 6))
    monkeypatch.setattr("zoo.training.run.monotonic", lambda: next(clock))
    model = train("toy", data, tmp_path / "out", minutes=1, steps=1000)
    assert model.history[0]["stage_steps"] == {"plain": 5, "judged": 5}


def test_larger_budget_extends_a_finished_run_from_cached_features(data, tmp_path, monkeypatch):
    train("toy", data, tmp_path / "out", steps=4)
    monkeypatch.delattr(ToyRecipe, "prepare")
    model = train("toy", data, tmp_path / "out", steps=10)
    assert sum(model.history[0]["stage_steps"].values()) == 10
    os.utime(data / "0.wav", (0, 0))
    with pytest.raises(NotImplementedError):
        train("toy", data, tmp_path / "out", steps=12)


def test_fine_tuning_starts_from_the_base_and_keeps_its_history(data, tmp_path):
    base = train("toy", data, tmp_path / "base", steps=40)
    still = {"learning_rate": 0}
    tuned = train(
        "toy", data, tmp_path / "out", steps=2, fine_tune_from=tmp_path / "base", settings=still
    )
    assert gain_of(tuned) == gain_of(base) != 0.25
    assert [run["fine_tuned_from"] for run in tuned.history] == [None, "base"]
    assert [run["settings"]["loss_scale"] for run in tuned.history] == [1, 0.5]


def test_fine_tuning_a_model_of_another_kind_is_refused(data, tmp_path):
    with pytest.raises(zoo.ZooError, match="its components differ"):
        train("toy", data, tmp_path / "out", fine_tune_from="mbexwn-vo")


def test_resuming_with_other_settings_is_refused(data, tmp_path):
    train("toy", data, tmp_path / "out", steps=2)
    with pytest.raises(zoo.ZooError, match=r"learning_rate 0\.05, not 0\.1"):
        train("toy", data, tmp_path / "out", settings={"learning_rate": 0.1})


def test_divergence_is_an_error_and_spoils_no_weights(data, tmp_path):
    with pytest.raises(zoo.ZooError, match="diverged"):
        train("toy", data, tmp_path / "out", settings={"loss_scale": 1e300}, checkpoint_seconds=0)
    assert torch.equal(
        Checkpoint(tmp_path / "out" / CHECKPOINT_FILE).model.components["gain"].gain,
        torch.tensor([0.25]),
    )


def test_unreadable_file_is_skipped_with_a_warning(data, tmp_path, caplog):
    (data / "0-bad.wav").write_text("not audio")
    assert train("toy", data, tmp_path / "out", steps=2).history[0]["files"] == 3
    assert "0-bad.wav is not audio" in caplog.text


def test_folder_as_people_keep_it_trains_and_what_is_skipped_is_listed(data, tmp_path, caplog):
    soundfile.write(data / "0-stereo.flac", noise(44_100)[:, None] * [1, -1], 44_100)
    soundfile.write(data / "click.wav", noise(1), 8000)
    soundfile.write(data / "silence.wav", 0 * noise(8000), 8000)
    for name in ("notes.txt", "words.txt", "cover.jpg"):
        (data / name).write_text("no audio")
    assert train("toy", data, tmp_path / "out", steps=2).history[0]["files"] == 4
    for said in ("click.wav is shorter", "silence.wav is silent", "cover.jpg", "txt and 1 more"):
        assert said in caplog.text


def test_folders_named_test_are_never_used(tmp_path):
    for split in ("train", "valid", "test"):
        (tmp_path / "speech" / split).mkdir(parents=True)
        (tmp_path / "speech" / split / "a.wav").touch()
    splits = split_files(tmp_path, tmp_path / "out")
    assert [[path.parent.name for path in paths] for paths in splits] == [["train"], ["valid"]]


def test_training_on_keeps_what_the_author_wrote_in_the_card(data, tmp_path):
    card = train("toy", data, tmp_path / "out", steps=2, licence="mit").card
    (tmp_path / "out/README.md").write_text(card + "Sung by the author.")
    card = train("toy", data, tmp_path / "out", steps=6).card
    assert card.endswith("Sung by the author.")
    assert "1 plain, 5 judged" in card
    tuned = train("toy", data, tmp_path / "tuned", steps=2, fine_tune_from=tmp_path / "out")
    assert "license: mit" in tuned.card


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_muon_takes_torchs_steps_and_multiplies_in_bfloat16_only_where_that_is_fast(
    monkeypatch, dtype
):
    start = torch.from_numpy(noise(24 * 16)).view(24, 16)

    def descended(kind, **settings):
        optimizer = kind([weights := torch.nn.Parameter(start.clone())], 0.01, **settings)
        for seed in range(1, 6):
            weights.grad = torch.from_numpy(noise(24 * 16, seed)).view(24, 16)
            optimizer.step()
        return weights.detach() - start, optimizer.state[weights]

    wanted, state = descended(torch.optim.Muon, weight_decay=0.05, adjust_lr_fn="match_rms_adamw")
    monkeypatch.setattr("zoo.training.muon.has_fast_bfloat16", lambda _: dtype is torch.bfloat16)
    moved, own_state = descended(Muon)
    assert error_db(moved, wanted) < -25
    assert torch.equal(moved, wanted) == (dtype is torch.bfloat16)
    torch.testing.assert_close(own_state, state)
