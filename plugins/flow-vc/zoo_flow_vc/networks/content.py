"""What is said or sung, by the first layers of Whisper's encoder, fed from the vocoder's mel."""

from collections.abc import Mapping
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Encoder, dsp
from zoo.authoring import constant
from zoo.base.scratch import frame_by_frame, in_sections
from zoo_diffworld.api import whisper
from zoo_flow_vc.networks import mels
from zoo_flow_vc.specs import CONTENT, F0, FRAME_RATE, MEL, MEL_CONFIG, PHRASE_LEVEL

_WHISPER_RATE = 100
# The main lobe of Whisper's own window of 25 ms, which none of its bands is narrower than.
_LEAST_REACH_HZ = 70
_QUIETEST_DECADES, _OFFSET_DECADES = -7.5, 0.8
# The mean tells of the speaker and the microphone. In a held note it is also the vowel.
_MEAN_SHARE = 0.5
# Attention costs the square of the length, so long input is heard in sections of about 8 s.
_SECTION_PAIRS, _FADE_PAIRS = 360, 12


def _to_whisper_bands() -> Tensor:
    theirs_hz, ours_hz = dsp.mel_edges_hz(whisper.BANDS, 0, 8000), MEL_CONFIG.edges_hz()
    reach_hz = ((theirs_hz[2:] - theirs_hz[:-2]) / 2).clamp(min=_LEAST_REACH_HZ)
    shares = (1 - (ours_hz[1:-1, None] - theirs_hz[1:-1]).abs() / reach_hz).clamp(min=0)
    return shares / shares.sum(dim=0)


def _frames_at(values: Tensor, positions: Tensor) -> Tensor:
    # The shortest take has one frame, and it takes two to read between them.
    padded = torch.cat([values, values[:, -1:]], dim=1)
    return dsp.sample_bins(padded.transpose(1, 2), positions).transpose(1, 2)


def hear(mel: Tensor, layers: whisper.WhisperLayers, call: Call) -> Tensor:
    """Up to 30 s of a `normalized` mel, `in_pairs`, to the content (batch, pairs, 512)."""
    frames = torch.arange(mel.shape[1], device=mel.device).to(mel.dtype)
    ticks = torch.arange(mel.shape[1] * 7 // 6, device=mel.device).to(mel.dtype)
    decades = ((2 * mel).exp() @ constant(_to_whisper_bands, like=mel) + 1e-12).log10()
    decades = _frames_at(decades, ticks * (FRAME_RATE / _WHISPER_RATE))
    with call.autocast(mel):
        hidden = layers(decades.clamp(min=_QUIETEST_DECADES) + _OFFSET_DECADES)
    places = (frames[::2] + 0.5) * (_WHISPER_RATE / 2 / FRAME_RATE)
    hidden = _frames_at(hidden.to(mel.dtype), places)
    weights = mels.sounding(mel[:, ::2])[..., None] + 1e-3
    mean = (hidden * weights).sum(dim=1, keepdim=True) / weights.sum(dim=1, keepdim=True)
    return hidden - _MEAN_SHARE * mean


class WhisperEncoder(Encoder):
    """Four frozen layers of whisper-base. Their weights stay in the Hub's cache."""

    requires = (MEL, F0)
    provides = (CONTENT, PHRASE_LEVEL)
    not_differentiable = MappingProxyType({"f0": "only its voicing is read"})
    max_real_time_factor = 0.2
    compiles = False  # it loads its weights when it first runs

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The `content` (batch, pairs, 512) of `mel`, and its `phrase_level` (batch, frames)."""
        mel = features["mel"]
        f0_hz = mels.frame_pitch(features["f0"], mel.shape[1])
        phrase = mels.phrase_level(frame_by_frame(mels.level, mel), f0_hz)
        layers, pairs = whisper.whisper_layers(mel.device, mel.dtype), (mel.shape[1] + 1) // 2

        def heard(section: slice) -> Tensor:
            own = slice(2 * section.start, 2 * section.stop)
            return hear(mels.in_pairs(mels.normalized(mel[:, own], phrase[:, own])), layers, call)

        content = in_sections(heard, pairs, _SECTION_PAIRS, _FADE_PAIRS, "Whisper")
        return {"content": content, "phrase_level": phrase}
