"""The decoder of Figure 2: heads, an LSTM, and the target's WORLD log mel."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from zoo import Call, Decoder, FrameStream
from zoo_rtsvc_filter.paper.input_features import INPUT_SIZES, TRUNK_FEATURES, input_features
from zoo_rtsvc_filter.paper.output_head import OutputHead
from zoo_rtsvc_filter.paper.recurrence import run_on
from zoo_rtsvc_filter.paper.specs import CONVERTED_MEL, MIX_SHARE, PHONES, voice_spec
from zoo_rtsvc_filter.specs import BANDS, F0, FRAME_RATE, LOUDNESS, TARGET_F0, WORLD_MEL

Array = np.ndarray
State = tuple[Tensor, Tensor, Tensor]
"""The running sums, and the LSTM's output and cell. Each is (batch, channels), and starts at 0."""
_BLOCK_FRAMES = 2048


@dataclass(frozen=True)
class DecoderConfig:
    """The decoder's sizes, and how far its change is scaled and bounded."""

    voices: int = 1
    head_widths: tuple[int, ...] = (32, 32, 64, 192)
    """For the pitch, the loudness, the phones and the source's envelope."""
    width: int = 256
    painter_width: int = 384
    """The width of the output head."""
    voice_contrast: float = 1.3
    """A squared loss teaches averages. So each voice is moved this far from the mean of all."""
    change_gain: float = 1.25
    """And the change of the mel is scaled by this. Both trade words for likeness."""
    max_boost_db: float = 22.5
    """A band that the source hardly fills holds noise, and more gain would bury the pitch in it."""


class RecurrentTrunk(nn.Module):
    """The input heads and the LSTM. It knows no voice, so a change of voice keeps its state."""

    def __init__(self, config: DecoderConfig) -> None:
        super().__init__()
        self.heads = nn.ModuleList(
            nn.Sequential(nn.Linear(size, width), nn.LayerNorm(width), nn.ReLU())
            for size, width in zip(INPUT_SIZES, config.head_widths, strict=True)
        )
        inputs = sum(INPUT_SIZES) + sum(config.head_widths)
        self.trunk = nn.LSTM(inputs, config.width, batch_first=True)

    def forward(
        self, features: Mapping[str, Tensor], call: Call, state: State | None = None
    ) -> tuple[Tensor, State]:
        """Encode features (batch, frames, ...) as (batch, frames, width + bands), with a state."""
        mel, f0_hz, loudness_db, phones = (features[name] for name in TRUNK_FEATURES)
        inputs, mean_shape, sums = input_features(
            mel, f0_hz, loudness_db, phones, state and state[0]
        )
        with call.autocast(mel):
            pairs = zip(self.heads, inputs.split(list(INPUT_SIZES), dim=-1), strict=True)
            joined = torch.cat([inputs, *(head(group).to(inputs) for head, group in pairs)], dim=-1)
            before = state and (state[1][None], state[2][None])
            hidden, (output, cell) = run_on(self.trunk, joined, before)
        encoded = torch.cat([2 * hidden.to(mel), mean_shape], dim=-1)
        return encoded, (sums, output[0].to(mel), cell[0].to(mel))


class FilterDecoder(Decoder):
    """The decoder of section 2.3. Its trunk runs one frame ahead of its output head."""

    Config = DecoderConfig
    provides = (CONVERTED_MEL,)
    max_real_time_factor = 1.0
    compiles = False  # torch does not trace an LSTM

    def __init__(self, config: DecoderConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        # These two names are keys of the stored tensors.
        self.listener = RecurrentTrunk(config)
        self.painter = OutputHead(config.width + BANDS, config.painter_width, config.voices)
        shares = voice_spec(config.voices)
        self.requires = (WORLD_MEL, F0, LOUDNESS, PHONES, TARGET_F0, shares, MIX_SHARE)

    def run_trunk(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The trunk's output (batch, frames, width + bands) for the frame after each one."""
        frames, state, blocks = features["f0"].shape[1], None, []
        following = torch.arange(1, frames + 1, device=features["f0"].device).clamp(max=frames - 1)
        for block in following.split(_BLOCK_FRAMES):
            ahead = {name: features[name][:, block] for name in TRUNK_FEATURES}
            encoded, state = self.listener(ahead, call, state)
            blocks.append(encoded)
        return torch.cat(blocks, dim=1)

    def run_head(self, encoded: Tensor, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The converted mel (batch, frames, bands), with the config's gains and the `mix`."""
        config, mel, voice = self.config, features["world_mel"], features["voice"]
        voice = config.voice_contrast * voice + (1 - config.voice_contrast) / config.voices
        converted = self.painter(encoded, mel, features["target_f0"], voice, call)
        change = (config.change_gain * (converted - mel)).clamp(max=config.max_boost_db / 20)
        return mel + features["mix"][..., None] * change

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return _DecoderStream(self, sample_rate)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` (batch, frames, bands), in log10 magnitude."""
        encoded, blocks = self.run_trunk(features, call), []
        for start in range(0, encoded.shape[1], _BLOCK_FRAMES):
            some = slice(start, start + _BLOCK_FRAMES)
            block = {name: features[name][:, some] for name in self.inputs}
            blocks.append(self.run_head(encoded[:, some], block, call))
        return {"converted_mel": torch.cat(blocks, dim=1)}


class _DecoderStream(FrameStream):
    def __init__(self, decoder: FilterDecoder, sample_rate: int) -> None:
        ahead = dict.fromkeys(TRUNK_FEATURES, 1)
        super().__init__(decoder, sample_rate, FRAME_RATE, ahead_frames=ahead)
        self._decoder = decoder
        self._state: State | None = None

    @torch.inference_mode()
    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`converted_mel` (frames, bands), for the frames at `centres`."""
        decoder, count, like = self._decoder, len(centres), self._decoder.painter.embeddings
        now = {name: like.new_tensor(rows[None, :count]) for name, rows in features.items()}
        ahead = {key: like.new_tensor(features[key][None, 1 : count + 1]) for key in TRUNK_FEATURES}
        encoded, self._state = decoder.listener(ahead, Call(), self._state)
        made = decoder.run_head(encoded, now, Call())
        return {"converted_mel": made[0].float().numpy(force=True)}
