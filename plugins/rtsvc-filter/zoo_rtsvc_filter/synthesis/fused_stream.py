"""The shipped chain as one stream. Any other chain goes through its parts' own streams."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from zoo import ComponentStream, FrameStream, Synth
from zoo.authoring import SAMPLES
from zoo.parts.analyzers import WaveformStream, waveform_spec
from zoo_diffworld.api import CausalPitchStream
from zoo_rtsvc_filter.analysis.cheaptrick import CheapTrickStream
from zoo_rtsvc_filter.analysis.loudness import LoudnessStream
from zoo_rtsvc_filter.analysis.mfcc import MfccStream
from zoo_rtsvc_filter.analysis.pitch_marks import MarksStream
from zoo_rtsvc_filter.fast.fused_chain import LOOPS, new_features, run_chain
from zoo_rtsvc_filter.fast.linking import Bundle, addresses_of, bundled
from zoo_rtsvc_filter.networks.converter_stream import ConverterStream
from zoo_rtsvc_filter.networks.world_mel import MelStream
from zoo_rtsvc_filter.specs import FRAME_RATE
from zoo_rtsvc_filter.synthesis.synth_stream import SynthStream

Array = np.ndarray
# Those before the Synth's, in the order of `LOOPS`.
_KINDS = (
    *(CausalPitchStream, MarksStream, LoudnessStream, CheapTrickStream),
    *(MfccStream, MelStream, ConverterStream),
)


class _FromAudio(Synth):
    """The whole chain, as one component that reads audio."""

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.requires = (waveform_spec(sample_rate, SAMPLES),)


class _FusedStream(FrameStream):
    def __init__(self, parts: list[Any], synth: SynthStream, latency_samples: int) -> None:
        rate, behind = synth.sample_rate, max(part.behind for part in (*parts, synth))
        ahead = latency_samples - math.ceil(rate / FRAME_RATE)
        super().__init__(_FromAudio(rate), rate, FRAME_RATE, behind=behind, ahead=ahead)
        arguments = (*(part.arguments for part in parts), synth.shifter, synth.filter)
        self._contents = addresses_of(LOOPS), arguments, new_features()
        self._wanted = parts[-1].wanted

    @functools.cached_property
    def _bundle(self) -> Bundle:
        return bundled(self._contents)

    def __getstate__(self) -> dict[str, Any]:
        """A copy bundles its own arrays."""
        return {name: value for name, value in vars(self).items() if name != "_bundle"}

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The output samples (time,) up to the last of `centres`."""
        timing = self.frame, len(centres), self.frame_count, self.behind, self.sample_rate
        return {SAMPLES: run_chain(self._bundle, self._wanted(), audio, timing)}


class FusingStream(SynthStream):
    """The Synth's stream, which offers to fuse the chain that it ends."""

    def merged(self, parts: Sequence[ComponentStream], latency_samples: int) -> FrameStream | None:
        """The fused stream of `parts`, or None if they are not just the shipped chain's."""
        by_kind = {type(part): part for part in parts[:-1]}
        if len(by_kind) < len(parts) - 1 or by_kind.keys() != {*_KINDS, WaveformStream}:
            return None
        return _FusedStream([by_kind[kind] for kind in _KINDS], self, latency_samples)
