import itertools
import json
import pickle
from pathlib import Path

import pytest
import torch
from forked import check_in_this_process
from zoo_toy.faults import save_faulty
from zoo_toy.parts import CARD

from zoo.store.registry import registry
from zoo_conformance import Report, check_model, conformance_tests
from zoo_conformance.cases import list_cases, run_case
from zoo_conformance.runner import Runner

CAUGHT = [
    ("swaps_axes", "shapes.declared_features[gain]", "batch, frames, channels"),
    ("drops_a_frame", "shapes.exact_length", "1 sample(s) in give 0 out"),
    ("needs_five_frames", "shapes.exact_length", "Pad short input"),
    ("normalizes_the_batch", "shapes.batch[gain]", "no statistic over the batch"),
    ("normalizes_the_batch", "shapes.batch", "depends on the rest of the batch"),
    ("counts_calls", "shapes.array_kinds", "float64 input gives other samples"),
    ("divides_by_the_top_band", "shapes.sample_rates", "empty top band"),
    ("works_in_place", "shapes.input_unchanged[gain]", "changes its input frames"),
    ("no_reason", "gradients.declared_exceptions[gain]", "no reason for frames"),
    ("misnamed_exception", "gradients.declared_exceptions[gain]", "no input or parameter"),
    ("detaches", "gradients.reach[gain]", "no gradient reaches frames"),
    ("detaches", "gradients.reach", "no gradient reaches samples"),
    ("unused_parameter", "gradients.reach[gain]", "no gradient reaches spare"),
    ("takes_a_root", "gradients.finite[gain]", "not finite on zeros"),
    ("detaches_half", "gradients.finite_differences[gain]", "frames is 50% off"),
    ("detaches_half", "gradients.finite_differences", "samples is 50% off"),
    ("slow", "speed.real_time_factor[gain]", "raise `max_real_time_factor`"),
    ("divides_by_the_level", "behaviour.finite_output[gain]", "NaN or infinity on zeros"),
    ("hums", "behaviour.silence", "-40 dBFS"),
    ("draws_from_torch", "behaviour.same_seed", "`call.noise`"),
    ("draws_from_torch", "behaviour.global_random_state[gain]", "torch's global"),
    ("seeds_numpy", "behaviour.global_random_state", "NumPy's global"),
    ("halves_the_pitch", "behaviour.pitch_kept", "a vowel at 100 Hz comes out"),
    ("looks_back", "behaviour.chunks[gain]", "Raise `context_seconds`"),
    ("keeps_a_value_unsaved", "behaviour.save_and_load", "persistent buffer"),
    ("compresses", "sound.contrast", "two notes 30 dB apart come out 15"),
    ("buzzes", "sound.unvoiced", "a whisper comes out pitched"),
    ("compresses", "sound.pauses", "dB louder"),
    ("rings", "sound.creak_pulses", "pulses are smeared"),
    ("rectifies", "sound.offset", "come out with an offset"),
    ("looks_back", "streaming.matches_offline", "Carry all state"),
    ("differs_with_a_gradient", "streaming.matches_offline", "the torch path's result"),
    ("pads_its_stream", "streaming.delay", "79 samples late, but declares 39"),
    ("understates_its_delay", "streaming.delay", "more than the latency_samples"),
    ("differs_when_compiled", "training_loop.compiled[gain]", "changes under torch.compile"),
    ("amplifies", "training_loop.half_precision", "not finite for audio in torch.float16"),
    ("inverts", "toy.gain_is_positive[gain]", "Make it positive"),
    ("raises", "behaviour.silence", "crashed at faults.py"),
]
# The core shields every model from these, so they are shown with the shield down.
UNSHIELDED = {
    "training_loop.autocast": "multiplies_matrices",
    "training_loop.global_settings": "follows_the_default_dtype",
}
CAUGHT_BELOW = {"speed.stream_blocks", "packaging.safetensors_only", "packaging.card"}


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


@pytest.mark.parametrize(("fault", "case", "advice"), CAUGHT)
def test_check_catches_its_broken_model_and_says_what_to_mend(tmp_path, fault, case, advice):
    assert advice in failure(save_faulty(fault, tmp_path), case)


@pytest.mark.parametrize(("case", "fault"), UNSHIELDED.items())
def test_check_fails_only_without_the_cores_isolation(tmp_path, monkeypatch, case, fault):
    assert run_case(save_faulty(fault, tmp_path), case).status == "passed"
    monkeypatch.setattr("zoo.base.isolation._set_defaults", lambda stack: None)
    assert run_case(tmp_path, case).status == "failed"


def test_every_check_has_a_broken_model():
    caught = {case.partition("[")[0] for _, case, _ in CAUGHT}
    assert caught | CAUGHT_BELOW | set(UNSHIELDED) == set(registry().names("check"))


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
