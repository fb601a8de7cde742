"""Every check must pass for our models, even those that only warn a stranger's."""

import functools

import pytest
from shipped import SHIPPED

import zoo
from zoo.store.folders import find_folder
from zoo_conformance.cases import advisory_cases, expected_failures, list_cases, run_case

KNOWN_WARNINGS = {
    ("mbexwn-44k", "sound.creak_pulses"): "the mel does not say where uneven pulses lie",
    ("mbexwn-vo", "sound.creak_pulses"): "the mel does not say where uneven pulses lie",
    ("unsup-wavenet-svc", "sound.creak_pulses"): "it draws a click as a burst of noise",
    ("diffworld-svc-paper", "sound.contrast"): "its decoder sets the level, as the paper's does",
    ("diffworld-svc-paper", "sound.unvoiced"): "its decoder sets the level, as the paper's does",
    ("diffworld-svc-paper", "sound.creak_pulses"): "it synthesizes the pulses anew",
    ("diffworld-violin", "sound.creak_pulses"): "it plays an instrument",
    ("dwts", "sound.creak_pulses"): "it plays an instrument",
}


# These cast, unfreeze or compile the model. The other cases share one.
CHANGING = ("gradients.reach", "gradients.finite", "options.finite_diff", "training_loop.")
loaded = functools.lru_cache(maxsize=1)(zoo.load)


@pytest.mark.parametrize(
    ("name", "case"), [(name, case) for name in SHIPPED for case in list_cases(find_folder(name))]
)
def test_check_passes(name, case):
    result = run_case(find_folder(name), case, None if case.startswith(CHANGING) else loaded(name))
    if reason := KNOWN_WARNINGS.get((name, case)):
        assert result.status == "failed", "it is no longer a known warning"
        assert advisory_cases([case])
        pytest.xfail(f"{reason}: {result.detail}")
    assert result.status == "passed", result.detail


@pytest.mark.parametrize("name", SHIPPED)
def test_card_excuses_no_check(name):
    assert not expected_failures(find_folder(name))


def test_vocoder_passes_the_checks_on_a_device(gpu):
    """The simulated device is slow, so it gets the checks that take another course off the CPU."""
    folder, model = find_folder("mbexwn-vo"), zoo.load("mbexwn-vo", gpu)
    chosen = ("devices.", "batches.padded", "timing.")
    for case in list_cases(folder, gpu):
        if gpu == "cuda" or (case.startswith(chosen) and "[" not in case):
            result = run_case(folder, case, None if case.startswith(CHANGING) else model, gpu)
            assert result.status == "passed" or ("mbexwn-vo", case) in KNOWN_WARNINGS, result
