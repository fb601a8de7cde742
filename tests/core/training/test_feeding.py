"""Workers that draw ahead, and steps that never wait for a GPU."""

import itertools
import multiprocessing
import os
import signal
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
import torch
from gpu import no_waiting
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from zoo_toy.parts import ToyRecipe, ToyRecipeConfig

import zoo
from zoo.io.tensor_files import read_tensors
from zoo.training import muon_and_adam, train
from zoo.training.checkpoint import Checkpoint
from zoo.training.descent import descend, fuse
from zoo.training.run import CHECKPOINT_FILE, Run

TOY_STAGES = ToyRecipe.stages


@pytest.fixture(autouse=True)
def _weights_move_in_place(monkeypatch):
    """As they do to CUDA. Otherwise the simulated device's are strangers to their optimizer."""
    monkeypatch.setattr(torch.__future__, "_swap_module_params_on_conversion", True)


@pytest.fixture
def change_stages(monkeypatch):
    """Give the toy's stages workers and noise, and call `watch(model)` before each draw."""

    def change(watch=lambda model: None, prefetch=True):
        def stages(recipe, model):
            def draw(recordings, random):
                watch(model)
                return plain[0].draw_batch(recordings, random)

            def augment(batch):
                return {"samples": batch["samples"] + torch.randn_like(batch["samples"])}

            plain = TOY_STAGES(recipe, model)
            fields = {"augment": augment, "prefetch": prefetch, "audio_seconds": 0.032}
            return [replace(stage, draw_batch=draw, **fields) for stage in plain]

        monkeypatch.setattr(ToyRecipe, "stages", stages)

    return change


def assert_same_state(*folders):
    states = (read_tensors(folder / CHECKPOINT_FILE)[0] for folder in folders)
    torch.testing.assert_close(*states, rtol=0, atol=0)


def test_workers_draw_the_batches_and_change_no_result(cli, data, tmp_path, change_stages):
    change_stages(lambda _: (tmp_path / f"{os.getpid()}.pid").touch())
    for workers in (0, 2):
        flags = "--steps=8", "--accumulate=2", f"--workers={workers}"
        assert cli("train", "toy", data, tmp_path / str(workers), *flags).status == 0
    assert len(list(tmp_path.glob("*.pid"))) == 1 + 2 + 2  # this process, and two for each stage
    assert_same_state(tmp_path / "0", tmp_path / "2")


def test_stage_that_does_not_ask_for_workers_draws_with_the_latest_weights(
    data, tmp_path, change_stages
):
    seen = []
    change_stages(lambda model: seen.append(model.components["gain"].gain.item()), prefetch=False)
    train("toy", data, tmp_path / "out", steps=8, workers=2)
    assert len(set(seen[:4])) == 4


@pytest.mark.parametrize("error", [zoo.ZooError("too short."), KeyError("f0")])
def test_error_in_a_worker_is_raised_as_it_is_without_one(data, tmp_path, change_stages, error):
    def fail(_):
        if next(draws):  # the first is made before the workers start
            raise error

    draws = itertools.count()
    change_stages(fail)
    others = multiprocessing.active_children()
    with pytest.raises(type(error)) as caught:
        train("toy", data, tmp_path / "out", steps=4, workers=1)
    assert caught.value is error
    assert multiprocessing.active_children() == others


def test_batch_that_only_a_worker_fails_at_is_drawn_again_with_one_warning(
    data, tmp_path, change_stages, monkeypatch, caplog
):
    def full(_):
        raise RuntimeError("unable to allocate shared memory")

    change_stages()
    monkeypatch.setattr("zoo.training.batches.default_collate", full)
    for workers in (0, 1):
        train("toy", data, tmp_path / str(workers), steps=6, workers=workers)
    assert caplog.text.count("unable to allocate shared memory") == 2  # one for each stage
    assert_same_state(tmp_path / "0", tmp_path / "1")


@pytest.mark.parametrize(
    ("victim", "number", "error"),
    [(os.getppid, signal.SIGINT, KeyboardInterrupt), (os.getpid, signal.SIGKILL, zoo.ZooError)],
)
def test_ctrl_c_or_a_killed_worker_ends_the_run_and_leaves_no_process(
    data, tmp_path, change_stages, victim, number, error
):
    def send(_):
        if os.getpid() != trainer and not (tmp_path / "sent").exists():
            time.sleep(0.2)  # by when the run waits for this batch
            (tmp_path / "sent").touch()
            os.kill(victim(), number)

    trainer = os.getpid()
    change_stages(send)
    others, handler = multiprocessing.active_children(), signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            train("toy", data, tmp_path / "out", steps=50, workers=1)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert multiprocessing.active_children() == others


def test_steps_between_reports_never_wait_and_a_run_resumes_exactly(
    gpu, data, tmp_path, change_stages, monkeypatch
):
    def watched(run, *given):
        if run.position.step == stop_at:
            raise KeyboardInterrupt
        # The first makes the optimizers' state, and the 25th reports.
        with nullcontext() if run.position.step in (0, 24) else no_waiting(gpu):
            step(run, *given)

    step, stop_at = Run._step, None
    monkeypatch.setattr(Run, "_step", watched)
    monkeypatch.setattr(torch.backends.cudnn, "deterministic", True)
    change_stages()
    arguments = {"steps": 28, "accelerator": f"{gpu}:0"}
    train("toy", data, tmp_path / "unbroken", **arguments)
    stop_at = 20
    with pytest.raises(KeyboardInterrupt):
        train("toy", data, tmp_path / "out", **arguments, checkpoint_seconds=0, workers=0)
    stop_at = None
    train("toy", data, tmp_path / "out", **arguments, workers=2)
    assert_same_state(tmp_path / "unbroken", tmp_path / "out")
    state = read_tensors(tmp_path / "out" / CHECKPOINT_FILE)[0]
    assert state["optimizer/0/0/step"] == state["optimizer/1/0/step"] == 14
    logs = EventAccumulator(str(tmp_path / "unbroken/training/logs")).Reload()
    assert [event.step for event in logs.Scalars("judged/audio_seconds_per_second")] == [25, 28]


def test_divergence_on_a_gpu_ends_the_run_at_the_next_report(gpu, data, tmp_path):
    with pytest.raises(zoo.ZooError, match=r"diverged.*at step 19"):
        train("toy", data, tmp_path, settings={"loss_scale": 1e300}, accelerator=f"{gpu}:0")


def test_step_that_is_not_finite_changes_no_weight_and_no_state_without_waiting(gpu):
    def descended(device, scales):
        torch.manual_seed(0)
        network = torch.nn.Sequential(*(torch.nn.Linear(4, 4) for _ in range(3))).to(device)
        inputs = torch.randn(5, 4).to(device)
        optimizers = muon_and_adam([network[:2]], 0.1, ("0", "1"))
        optimizers.append(torch.optim.Adam(network[2].parameters(), 0.1))
        fuse(optimizers[-1])
        for scale in scales:
            (scale * network(inputs).square().sum()).backward()
            with no_waiting(gpu):
                descend(optimizers, 1.0)
        return [own.detach().cpu() for own in network.parameters()]

    wanted = descended(gpu, [1, 2])
    assert all(map(torch.equal, descended(gpu, [torch.nan, 1, torch.inf, 2]), wanted))
    torch.testing.assert_close(wanted, descended("cpu", [1, 2]), rtol=0, atol=0.01)


@dataclass(frozen=True)
class SizedConfig(ToyRecipeConfig):
    batch_size: int = 2


def test_gpu_has_its_own_batch_size_which_a_run_keeps_on_another_device(
    gpu, data, tmp_path, monkeypatch
):
    def batch_size(name, device, steps=2, **settings):
        out = Path(tmp_path, name)
        train("toy", data, out, steps=steps, accelerator=device, settings=settings)
        return Checkpoint(out / CHECKPOINT_FILE).plan.settings["batch_size"]

    monkeypatch.setattr(ToyRecipe, "Config", SizedConfig)
    monkeypatch.setattr(ToyRecipe, "gpu_batch_size", 64)
    monkeypatch.setattr("zoo.training.loop._FULL_BATCH_BYTES", 1)
    assert [batch_size("a", f"{gpu}:0"), batch_size("a", "cpu", 3)] == [64, 64]
    assert [batch_size("b", "cpu"), batch_size("b", f"{gpu}:0", 3)] == [2, 2]
    assert batch_size("c", f"{gpu}:0", batch_size=3) == 3


@pytest.mark.parametrize("flag", ["--workers=-1", "--accelerator=cuda:99", "--accelerator=a:b"])
def test_workers_or_a_device_that_cannot_be_are_refused_in_a_line(cli, data, tmp_path, flag):
    result = cli("train", "toy", data, tmp_path / "out", flag)
    assert (result.status, len(result.err.splitlines())) == (1, 1)
