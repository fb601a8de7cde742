"""Checking the features that a caller hands to a model, and the length of the audio they make."""

import math
from collections.abc import Mapping

from torch import Tensor

from zoo.base.errors import ZooError
from zoo.base.limits import check_duration
from zoo.chain.deferred import Deferred
from zoo.chain.features import Features, FeatureSpec
from zoo.chain.schedule import Signals

# Resampling for an Analyzer rounds up by less than one of its samples.
_ROUNDING_RATE = 8000


def _rate_advice(spec: FeatureSpec, sample_rate: int) -> str:
    if spec.settings.get("sample_rate") != sample_rate:
        return ""
    return f" That is for a sample_rate of {sample_rate} Hz."


def checked_batch(
    features: Features, specs: Mapping[str, FeatureSpec], model_name: str
) -> tuple[dict[str, Tensor], bool]:
    """The features with a batch axis, and whether they came with one."""
    advice = f"Run `zoo analyze {model_name}` on the audio."
    tensors, batch_shapes = {}, []
    for name, needed in specs.items():
        if name not in features:
            raise ZooError(f"{model_name} needs the feature {name}. {advice}")
        if reason := features.specs[name].mismatch(needed, model_name):
            raise ZooError(f"{reason} {advice}")
        values = features[name]
        channels = () if needed.channels is None else (needed.channels,)
        time_axis = values.ndim - 1 - len(channels)
        fits = time_axis in (0, 1) and values.shape[time_axis + 1 :] == channels
        if not fits or values.numel() == 0:
            axes = ", ".join(map(str, ("frames", *channels)))
            raise ZooError(
                f"{name} must be ({axes}) or (batch, {axes}) with at least one frame, "
                f"not {tuple(values.shape)}.{_rate_advice(needed, features.sample_rate)}"
            )
        tensors[name] = values if time_axis else values[None]
        batch_shapes.append(values.shape[:time_axis])
    if any(shape != batch_shapes[0] for shape in batch_shapes):
        raise ZooError("the features differ in batch size.")
    return tensors, bool(len(batch_shapes[0]))


def evened(tensors: Signals, specs: Mapping[str, FeatureSpec]) -> Signals:
    """Features of one frame rate, cut to one length. Rounding may have given some a frame more."""
    rates = {name: specs[name].frame_rate.as_integer_ratio() for name in tensors}
    cut = dict(tensors)
    for name, values in tensors.items():
        wanted = min([own.shape[1] for key, own in tensors.items() if rates[key] == rates[name]])
        if values.shape[1] > wanted:
            is_deferred = isinstance(values, Deferred)
            cut[name] = values.shortened(wanted) if is_deferred else values[:, :wanted]
    return cut


def output_length(
    frames: Mapping[str, int],
    specs: Mapping[str, FeatureSpec],
    sample_rate: int,
    length: int | None,
) -> int:
    """The analyzed `length`, unless `frames` have since been added or removed."""
    # In ticks that make every duration a whole number. Fractions would be as exact, but slow.
    rates = {name: spec.frame_rate.as_integer_ratio() for name, spec in specs.items()}
    second = math.lcm(_ROUNDING_RATE, sample_rate, *(count for count, _ in rates.values()))
    hops = {name: second // count * seconds for name, (count, seconds) in rates.items()}
    spans = {name: frames[name] * hop for name, hop in hops.items()}
    rounding, sample = second // _ROUNDING_RATE, second // sample_rate
    if max(spans.values()) - min(spans.values()) > max(hops.values()) + rounding:
        listed = ", ".join(f"{name} {span / second:g} s" for name, span in spans.items())
        raise ZooError(f"the features differ in duration: {listed}.")
    check_duration(max(spans.values()) / second, "the output")
    if length and all(0 <= spans[name] - length * sample <= hops[name] + rounding for name in hops):
        return length
    return -(-min(spans.values()) // sample)
