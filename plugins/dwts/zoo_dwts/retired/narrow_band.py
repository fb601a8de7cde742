"""The chain that has no `top_band`, and so works at 24 kHz whatever its input's rate."""

from zoo_dwts.networks.decoder import ControlDecoder
from zoo_dwts.networks.encoder import TimbreEncoder
from zoo_dwts.synthesis.additive import AdditiveSynth
from zoo_dwts.synthesis.wavetables import WavetableSynth


class NarrowEncoder(TimbreEncoder):
    """It reads only the MFCCs."""

    top_bands = ()


class NarrowDecoder(ControlDecoder):
    """It gives no noise above 12 kHz."""

    noise_bands = ControlDecoder.noise_bands[:1]


class NarrowWavetables(WavetableSynth):
    """It stays at 24 kHz."""

    noise_bands, rates = NarrowDecoder.noise_bands, WavetableSynth.rates[:1]


class NarrowAdditive(AdditiveSynth):
    """It stays at 24 kHz."""

    noise_bands, rates = NarrowWavetables.noise_bands, NarrowWavetables.rates
