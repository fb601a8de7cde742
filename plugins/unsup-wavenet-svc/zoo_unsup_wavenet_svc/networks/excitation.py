"""The decoder's fast half: the WaveNet that draws breath, creak and consonants."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

import torch
from torch import Tensor, nn

from zoo import Call, Decoder, Option, dsp
from zoo.authoring import progress, uploaded
from zoo.base.scratch import joined
from zoo.kernels.rows import row_by_row
from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import timbre
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.networks import conditioning
from zoo_unsup_wavenet_svc.networks.encoder import LATENT_RATE, POOLING
from zoo_unsup_wavenet_svc.networks.feedback import with_gradient
from zoo_unsup_wavenet_svc.networks.gated_stack import needs_gradient
from zoo_unsup_wavenet_svc.networks.wavenet import (
    MIXTURE_WEIGHTS,
    SubbandSampler,
    SubbandWaveNet,
    drawn,
)
from zoo_unsup_wavenet_svc.specs import BANDS, MEL, STEPS
from zoo_unsup_wavenet_svc.synthesis.pulses import counted_pulses, wrapped

_CONDITION_CHANNELS = 64
_BLOCK_FRAMES = 200
_FRAME_INPUTS = ("converted_mel", "target_f0", "periodicity", "level")
TEMPERATURE = Option(
    "temperature", float, 0.85, "of voiced sound: lower is clearer, and higher breathier", 0.05, 1.5
)
_NOISE = Option(
    "noise",
    str,
    "wavenet",
    "what draws the breath and the consonants: wavenet, or plain, which is faster",
    words=("wavenet", "plain"),
)


@dataclass(frozen=True)
class SubbandExcitationConfig:
    """The size of the WaveNet."""

    blocks: int = 2
    layers: int = 4
    width: int = 64
    skip_width: int = 96


@dataclass(frozen=True)
class Known:
    """All that is known of some frames before they are drawn."""

    steps: Tensor
    condition: Tensor
    spreads: Tensor


class SubbandExcitation(Decoder):
    """The decoder D of section 3.3, made small: it draws what of the excitation is not periodic."""

    Config = SubbandExcitationConfig
    requires = (
        specs.singer_spec(LATENT_RATE),
        specs.CONVERTED_MEL,
        specs.TARGET_F0,
        specs.PERIODICITY,
        specs.LEVEL,
        specs.CONTOUR,
    )
    provides = (specs.NOISE_SUBBANDS, specs.PULSE_PHASE)
    options = (TEMPERATURE, _NOISE)
    not_differentiable = MappingProxyType({"target_f0": "it only places the pulses"})
    max_real_time_factor = 0.2
    compiles = False  # it samples

    def __init__(self, config: SubbandExcitationConfig | None = None) -> None:
        super().__init__(config)
        self.hear_frame = nn.Linear(MEL.bands + 5, _CONDITION_CHANNELS)
        self.hear_singer = nn.Linear(specs.SINGER_CHANNELS, _CONDITION_CHANNELS, bias=False)
        self.network = SubbandWaveNet(
            2 * _CONDITION_CHANNELS, conditioning.STEP_CHANNELS, **vars(self.config)
        )

    def known(self, frames: Mapping[str, Tensor]) -> Known:
        """Of features that have a frame every 10 ms, and `cycles`. The margins are cut off."""
        margin = conditioning.MARGIN_FRAMES
        f0_hz, periodicity, level = frames["target_f0"], frames["periodicity"], frames["level"]
        noisiness = ((1 - periodicity).clamp(min=0) + 0.002).log10() + 1
        rise = (2 * level.diff(dim=1, prepend=level[:, :1])).tanh()
        measured = [
            timbre.scaled_shape(frames["converted_mel"]) / 2,
            2 * pitch_inputs(f0_hz),
            2 * torch.stack([periodicity, noisiness, rise], dim=-1),
        ]
        hidden = self.hear_frame(torch.cat(measured, dim=-1)) + self.hear_singer(frames["singer"])
        hidden = nn.functional.silu(hidden)
        inner = slice(margin * STEPS, -margin * STEPS)
        return Known(
            conditioning.step_inputs(frames["cycles"], f0_hz, frames["contour"])[:, inner],
            torch.cat([hidden[:, margin:-margin], hidden[:, margin + 1 : 1 - margin]], dim=-1),
            conditioning.usual_spreads(f0_hz, periodicity)[:, inner],
        )

    def _block(self, row: Mapping[str, Tensor], start: int, end: int) -> Known:
        margin, f0_hz = conditioning.MARGIN_FRAMES, row["target_f0"]
        index = torch.arange(start - margin, end + margin, device=f0_hz.device)
        index = index.clamp(0, f0_hz.shape[1] - 1)
        frames = {name: row[name][:, index] for name in (*_FRAME_INPUTS, "contour", "cycles")}
        return self.known(frames | {"singer": row["singer"][:, index // POOLING]})

    @staticmethod
    def _chance(start: int, end: int, like: Tensor, call: Call) -> tuple[Tensor, Tensor]:
        """The mixture's components (1, time) and the normals (1, time, BANDS) of these frames."""
        seed, first, count = call.options.get("seed", 0), start * STEPS, (end - start) * STEPS
        normals = dsp.white_noise(first * BANDS, count * BANDS, seed).view(1, count, BANDS)
        uniforms = torch.special.ndtr(dsp.white_noise(first, count, seed, 1))
        components = torch.bucketize(uniforms, torch.tensor(MIXTURE_WEIGHTS[:-1]).cumsum(dim=0))
        return uploaded(components[None], like.device), uploaded(normals, like.device).to(like)

    def _redraw(self, known: Known, components: Tensor, normals: Tensor, made: Tensor) -> Tensor:
        return drawn(self.network(made, known.steps, known.condition, Call()), components, normals)

    def _blocks(self, row: Mapping[str, Tensor], call: Call) -> Iterator[Tensor]:
        """The noise, block by block. With a gradient wanted, there is just one."""
        f0_hz, frames = row["target_f0"], row["target_f0"].shape[1]
        is_plain = call.options.get("noise", _NOISE.default) == "plain"
        cooling = 1 - call.options.get("temperature", TEMPERATURE.default)
        sampler = None if is_plain else SubbandSampler(self.network)
        has_graph = needs_gradient(self, row)
        size = frames if has_graph else _BLOCK_FRAMES
        for start in progress(range(0, frames, size), "WaveNet", unit="block"):
            end = min(frames, start + size)
            known = self._block(row, start, end)
            components, normals = self._chance(start, end, f0_hz, call)
            made = normals
            if sampler:
                made = sampler.draw(known.steps, known.condition, components, normals)
                if has_graph:
                    made = with_gradient(made, partial(self._redraw, known, components, normals))
            voicing = known.steps[..., -1:]
            yield (made * known.spreads * (1 - cooling * voicing)).reshape(1, end - start, -1)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`noise_subbands`, beside a total power of one, and the `pulse_phase` that it follows."""
        f0_hz = features["target_f0"].detach()
        cycles = counted_pulses(f0_hz)
        rows = {**features, "target_f0": f0_hz, "cycles": cycles}
        return {
            "noise_subbands": row_by_row(lambda row: joined(self._blocks(row, call)), rows),
            "pulse_phase": wrapped(cycles).to(f0_hz),
        }
