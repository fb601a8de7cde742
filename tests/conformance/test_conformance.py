import itertools
import json
import pickle
from pathlib import Path

import pytest
import torch
from forked import check_in_this_process
from zoo_toy.faults import save_faulty
from zoo_toy.parts import CARD

import zoo
from zoo_conformance import Check, Report, check_model, conformance_tests
from zoo_conformance.cases import list_cases, run_case
from zoo_conformance.checks import training_loop
from zoo_conformance.runner import Runner


@pytest.fixture
def _no_worker(monkeypatch):
    check_in_this_process(monkeypatch.setattr)


no_worker = pytest.mark.usefixtures("_no_worker")


def failure(folder, case):
    assert case in list_cases(folder)
    result = run_case(folder, case)
    assert result.status == "failed"
    return result.detail


def expecting(reasons):
    return CARD.replace("---\n", f"---\nzoo_expected_failures: {json.dumps(reasons)}\n", 1)


def test_model_that_refuses_a_gradient_is_held_to_its_offline_result_alone(tmp_path):
    result = run_case(save_faulty("goes_through_numpy", tmp_path), "streaming.matches_offline")
    assert result.status == "passed"
    assert result.detail.startswith("identical; no torch path")


@pytest.mark.parametrize(("slow_one_in", "status"), [(20, "failed"), (200, "passed")])
def test_stream_is_judged_by_its_99th_percentile_block(
    toy_folder, monkeypatch, slow_one_in, status
):
    # Two readings of the clock for each block, which lasts 64 ms.
    clock = itertools.accumulate(itertools.cycle([0, 0.0064] * (slow_one_in - 1) + [0, 0.64]))
    monkeypatch.setattr("zoo_conformance.checks.speed.perf_counter", lambda: next(clock))
    result = run_case(toy_folder, "speed.stream_blocks")
    assert result.status == status
    assert "worst 10" in result.detail


@pytest.mark.parametrize("name", ["model.pt", "notes.txt", "extra/archive.zip"])
def test_pickle_is_found_under_any_name(toy_folder, name):
    (toy_folder / "extra").mkdir()
    if name == "notes.txt":
        (toy_folder / name).write_bytes(pickle.dumps([1]))
    else:
        torch.save({}, toy_folder / name)
    assert f"{name} is a pickle" in failure(toy_folder, "packaging.safetensors_only")


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("license", "licence", "`license: cc-by-4.0`"),
        ("None.\n", "", "## Training data"),
        ("0.1 dB", "a hair", "## Measures"),
        ("apache-2.0", "[unclosed", "not valid YAML"),
        (CARD, " ", "there is no card"),
    ],
)
def test_incomplete_card_is_told_what_it_lacks(tmp_path, old, new, advice):
    assert advice in failure(save_faulty("", tmp_path, CARD.replace(old, new)), "packaging.card")


def test_cases_follow_from_the_declarations(tmp_path):
    cases = list_cases(save_faulty("declared_detach", tmp_path))
    assert "gradients.reach" not in cases
    assert run_case(tmp_path, "gradients.reach[gain]").status == "passed"
    assert (
        run_case(tmp_path, "gradients.declared_exceptions[gain]").detail == "frames: it is rounded"
    )


def test_sound_model_passes_every_check_with_figures(cli, toy_folder):
    result = cli("check", toy_folder, "--json")
    report = json.loads(result.out)
    assert (result.status, report["passed"]) == (0, True)
    details = {check["name"]: check["detail"] for check in report["checks"]}
    assert details["streaming.delay"] == "39 samples, 4.9 ms"
    assert details["toy.gain_is_positive[gain]"] == "0.5"


@no_worker
def test_a_check_on_sound_only_warns(tmp_path):
    runner = Runner(save_faulty("compresses", tmp_path))
    result = runner.run("sound.contrast")
    runner.close()
    assert result.status == "warning"
    assert Report("toy", (result,)).passed


@no_worker
def test_under_pytest_a_warning_is_excused_and_a_failure_is_not(tmp_path):
    test = conformance_tests(*(save_faulty(own, tmp_path / own) for own in ("compresses", "hums")))
    cases = {Path(case.id).name: case.values for case in test.pytestmark[0].args[1]}
    with pytest.raises(pytest.xfail.Exception, match="30 dB apart"):
        test(*cases["compresses-sound.contrast"])
    with pytest.raises(pytest.fail.Exception, match="-40 dBFS") as failed:
        test(*cases["hums-behaviour.silence"])
    assert failed.type is not pytest.xfail.Exception


@no_worker
def test_failure_shows_in_the_table_and_the_exit_status(cli, tmp_path):
    result = cli("check", save_faulty("hums", tmp_path))
    assert result.status == 1
    assert [line.split()[0] for line in result.out.splitlines() if "FAILED" in line] == [
        "behaviour.silence"
    ]


def test_crash_and_hang_are_failures_and_later_checks_still_run(tmp_path):
    runner = Runner(
        save_faulty("dies_on_a_batch_and_hangs_on_one_frame", tmp_path), timeout_seconds=3
    )
    assert "crashed its process (status 11)" in runner.run("shapes.declared_features[gain]").detail
    assert "gave no answer in 3 s" in runner.run("shapes.exact_length").detail
    assert runner.run("behaviour.silence").status == "passed"
    runner.close()


@no_worker
def test_expected_failure_needs_a_written_reason(tmp_path):
    excused = check_model(
        save_faulty("hums", tmp_path, expecting({"behaviour.silence": "a drone"}))
    )
    assert excused.passed
    assert "1 expected failure" in excused.summary.split(", ")
    bare = check_model(save_faulty("hums", tmp_path / "bare", expecting(["behaviour.silence"])))
    assert [result.name for result in bare.failures] == [
        "behaviour.silence",
        "packaging.expected_failures",
    ]


def test_model_that_does_not_load_fails_with_the_cause(toy_folder):
    (toy_folder / "model.safetensors").write_bytes(b"damaged")
    (result,) = check_model(toy_folder).results
    assert result.status == "failed"
    assert "not a safetensors file" in result.detail


@no_worker
def test_all_checks_every_model_and_goes_on_past_a_missing_one(cli, toy_folder, monkeypatch):
    monkeypatch.setattr("zoo_conformance.check_command.list_models", lambda: ["gone", toy_folder])
    result = cli("check", "--all", "--json")
    assert result.status == 1
    assert [report["passed"] for report in json.loads(result.out)] == [False, True]


@no_worker
@pytest.mark.parametrize("which", ["--all", "mbexwn-vo"])
def test_missing_device_is_one_line_and_no_report(cli, which):
    result = cli("check", which, "--device", "cuda:99")
    assert (result.status, result.out) == (1, "")
    assert result.error.startswith("error: cannot use the device 'cuda:99'")


def test_missing_device_is_an_error_in_python_too(toy_folder):
    with pytest.raises(zoo.ZooError, match="cannot use the device 'meta'"):
        conformance_tests(toy_folder, device=torch.device("meta"))


@no_worker
def test_sound_model_passes_every_check_on_a_device(tmp_path, gpu, monkeypatch):
    if gpu != "cuda":  # torch cannot trace the simulated device's tensors
        monkeypatch.setattr(training_loop, "compiled", Check(str, applies=lambda subject: False))
    report = check_model(save_faulty("", tmp_path), device=gpu)
    statuses = {result.name: result.status for result in report.results}
    assert {"devices.matches_cpu", "devices.no_waiting[gain]"} < statuses.keys()
    assert set(statuses.values()) == {"passed"}, [
        result for result in report.results if result.status != "passed"
    ]
    assert report.as_dict()["device"] == gpu
    assert not any(name.startswith("speed.") for name in statuses)


@no_worker
def test_model_with_no_synth_passes_the_checks_that_need_no_audio(tmp_path):
    report = check_model(save_faulty("", tmp_path, has_synth=False))
    assert report.passed, report.failures
    names = {result.name for result in report.results}
    assert {"gradients.reach[gain]", "batches.padded_audio", "packaging.card"} < names
    assert "timing.alignment" not in names


@pytest.mark.parametrize(
    ("fault", "case"),
    [
        ("counts_calls", "batches.padded_audio"),
        ("leaks_a_gradient", "batches.no_leak"),
        ("draws_from_torch", "behaviour.same_seed"),
        ("keeps_a_value_unsaved", "behaviour.save_and_load"),
        ("gives_nan_at_the_lowest_shift", "options.finite_output[pitch_shift]"),
    ],
)
def test_fault_shows_in_the_features_of_a_model_with_no_synth(tmp_path, fault, case):
    assert "crashed" not in failure(save_faulty(fault, tmp_path, has_synth=False), case)
