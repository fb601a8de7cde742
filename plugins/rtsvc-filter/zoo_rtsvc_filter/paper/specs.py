"""The features that only the paper's chain has."""

from dataclasses import replace

from zoo import FeatureSpec
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.specs import WORLD_MEL, frame_spec

(PHONES,) = PhoneEncoder.provides
CONVERTED_MEL = replace(WORLD_MEL, name="converted_mel")
MIX_SHARE = frame_spec("mix", "share")


def voice_spec(count: int) -> FeatureSpec:
    """The feature `voice` (batch, frames, count): each voice's share, with a sum of 1."""
    return frame_spec("voice", "share", count)
