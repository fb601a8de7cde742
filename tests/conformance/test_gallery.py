"""A deliberately broken model for every check, so that none is unable to fail."""

import pytest
from zoo_toy.faults import save_faulty
from zoo_toy.parts import Join

from zoo.store.registry import registry
from zoo_conformance.cases import list_cases, run_case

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
    ("differs_when_compiled", "training_loop.compiled", "changes under torch.compile"),
    ("amplifies", "training_loop.half_precision", "not finite for audio in torch.float16"),
    ("is_late", "timing.alignment", "notes start 50 ms late"),
    ("is_early", "timing.alignment", "notes start 50 ms early"),
    ("is_mute", "timing.alignment", "does not follow the input"),
    ("gives_nan_at_the_lowest_shift", "options.finite_output[pitch_shift]", "pitch_shift=-48"),
    ("has_a_steep_root_at_the_highest_shift", "options.gradients[pitch_shift]", "=48, the grad"),
    ("detaches_when_shifted", "options.gradients[pitch_shift]", "reaches frames in gain"),
    ("detaches_half_when_shifted", "options.finite_differences[gain]", "frames is 50% off"),
    ("leaks_faintly", "batches.no_leak", "changes with its neighbours"),
    ("leaks_a_gradient", "batches.no_leak", "a gradient to another clip"),
    ("counts_calls", "batches.padded_audio", "that it gives alone"),
    ("counts_calls", "batches.padded_features", "that it gives alone"),
    ("counts_calls", "batches.options_by_clip", "with options for each clip"),
    ("shares_passes_but_looks_ahead", "batches.shared_passes[gain]", "in a shared pass"),
    ("shares_passes_but_reads_the_seed", "batches.shared_passes[gain]", "in a shared pass"),
    ("shares_passes_but_reads_the_synths_option", "batches.shared_passes[gain]", "shared pass"),
    ("stalls_its_stream", "speed.stream_blocks", "Spread the work"),
    ("holds_a_pickle", "packaging.safetensors_only", "model.pt is a pickle"),
    ("names_no_licence", "packaging.card", "`license: cc-by-4.0`"),
    ("inverts", "toy.gain_is_positive[gain]", "Make it positive"),
    ("raises", "behaviour.silence", "crashed at faults.py"),
]
# The core shields every model from these, so they are shown with the shield down.
UNSHIELDED = {
    "training_loop.autocast": "multiplies_matrices",
    "training_loop.global_settings": "follows_the_default_dtype",
}
CAUGHT_ON_A_DEVICE = [
    ("differs_on_a_device", "devices.matches_cpu[gain]", "scaled is not the CPU's"),
    ("differs_on_a_device", "devices.matches_cpu", "spectrogram is not the CPU's"),
    ("detaches_on_a_device", "devices.matches_cpu[gain]", "the gradient to frames"),
    ("keeps_a_table_on_the_cpu", "devices.matches_cpu[gain]", "on the same device"),
    ("reads_a_value", "devices.no_waiting[gain]", "1 time(s), most often at faults.py:"),
    ("reads_a_value", "devices.no_waiting", "1 time(s), most often at faults.py:"),
    ("shares_passes_but_looks_ahead", "batches.padded_audio", "that it gives alone"),
    ("shares_passes_but_looks_ahead", "batches.padded_features", "that it gives alone"),
]


def failure(folder, case, device="cpu"):
    assert case in list_cases(folder, device)
    result = run_case(folder, case, device=device)
    assert result.status == "failed", case
    return result.detail


@pytest.mark.parametrize(("fault", "case", "advice"), CAUGHT)
def test_check_catches_its_broken_model_and_says_what_to_mend(tmp_path, fault, case, advice):
    assert advice in failure(save_faulty(fault, tmp_path), case)


@pytest.mark.parametrize(("case", "fault"), UNSHIELDED.items())
def test_check_fails_only_without_the_cores_isolation(tmp_path, monkeypatch, case, fault):
    assert run_case(save_faulty(fault, tmp_path), case).status == "passed"
    monkeypatch.setattr("zoo.base.isolation._set_defaults", lambda stack: None)
    assert run_case(tmp_path, case).status == "failed"


def test_checks_on_a_device_catch_their_broken_models(tmp_path, gpu, monkeypatch):
    monkeypatch.setattr(Join, "shares_passes", True)  # as a whole chain must, to share any
    for fault, case, advice in CAUGHT_ON_A_DEVICE:
        assert advice in failure(save_faulty(fault, tmp_path / fault), case, gpu)


def test_every_check_has_a_broken_model():
    caught = {case.partition("[")[0] for _, case, _ in CAUGHT + CAUGHT_ON_A_DEVICE}
    assert caught | set(UNSHIELDED) == set(registry().names("check"))


@pytest.mark.parametrize(
    ("fault", "failing"),
    [
        ("is_late", {"timing.alignment"}),
        ("gives_nan_at_the_lowest_shift", {"options.finite_output", "options.gradients"}),
        ("detaches_when_shifted", {"options.gradients", "options.finite_differences"}),
        ("leaks_faintly", {"batches.no_leak"}),
        ("rightly_fades_out_at_the_highest_shift", set()),
        ("shares_passes_rightly", set()),
    ],
)
def test_fault_that_the_default_call_hides_fails_only_its_own_checks(tmp_path, fault, failing):
    groups = ("shapes", "gradients", "options", "batches", "timing", "behaviour")
    cases = [case for case in list_cases(save_faulty(fault, tmp_path)) if case.startswith(groups)]
    failed = [case for case in cases if run_case(tmp_path, case).status == "failed"]
    assert {case.partition("[")[0] for case in failed} == failing


def test_component_that_declares_it_does_not_compile_is_left_out_of_the_graph(tmp_path):
    save_faulty("declares_that_it_differs_when_compiled", tmp_path)
    result = run_case(tmp_path, "training_loop.compiled")
    assert result.status == "passed"
    assert result.detail.endswith("declared not to compile: gain")
