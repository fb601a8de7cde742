"""The checks and their commands, registered through the hooks that any plugin uses."""

from zoo.store.hooks import Command, hookimpl
from zoo_conformance import check_command, push_command

_CHECKS_BY_FILE = {
    "shapes": (
        "declared_features",
        "exact_length",
        "batch",
        "array_kinds",
        "sample_rates",
        "input_unchanged",
    ),
    "gradients": ("declared_exceptions", "reach", "finite", "finite_differences"),
    "options": ("finite_output", "gradients", "finite_differences"),
    "batches": ("no_leak", "padded_audio", "padded_features", "options_by_clip", "shared_passes"),
    "timing": ("alignment",),
    "devices": ("matches_cpu", "no_waiting"),
    "speed": ("real_time_factor", "stream_blocks"),
    "behaviour": (
        "finite_output",
        "silence",
        "same_seed",
        "global_random_state",
        "pitch_kept",
        "chunks",
        "save_and_load",
    ),
    "sound": ("contrast", "unvoiced", "pauses", "creak_pulses", "offset"),
    "training_loop": ("autocast", "compiled", "half_precision", "global_settings"),
    "streaming": ("matches_offline", "delay"),
    "packaging": ("safetensors_only", "card"),
}


@hookimpl
def zoo_checks() -> dict[str, str]:
    """The built-in checks, each named GROUP.CHECK."""
    return {
        f"{file}.{name}": f"zoo_conformance.checks.{file}:{name}"
        for file, names in _CHECKS_BY_FILE.items()
        for name in names
    }


@hookimpl
def zoo_commands() -> list[Command]:
    """`zoo check` and `zoo push`."""
    return [check_command.COMMAND, push_command.COMMAND]
