"""The oscillator and the synthesizer in one call, at the converters' rates."""

from torch import Tensor

from zoo import Call
from zoo.authoring import SAMPLES, run_in_chunks
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE, WorldConfig
from zoo_diffworld.synthesis.oscillator import Oscillator, OscillatorConfig
from zoo_diffworld.synthesis.synth import WorldSynth


def resynthesize(f0_hz: Tensor, envelope: Tensor, aperiodicity: Tensor, call: Call) -> Tensor:
    """The audio (batch, time) at 24 kHz of WORLD's features at 100 frames a second."""
    features = {"f0": f0_hz, "envelope": envelope, "aperiodicity": aperiodicity}
    features |= Oscillator(OscillatorConfig(CONVERSION_FRAME_RATE))(features, call)
    synth = WorldSynth(WorldConfig(TRAINED_RATE, CONVERSION_FRAME_RATE))
    return run_in_chunks(synth, features, call)[SAMPLES]
