"""Predicts each frame's envelope twice: in the source's own voice, and in the target's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Encoder, Option, ZooError, dsp
from zoo.authoring import constant, uploaded
from zoo.base.scratch import frame_by_frame, in_sections
from zoo.parts.analyzers import AUTO_PITCH_SHIFT, shift_pitch
from zoo_diffworld.analysis.reference import REFERENCE, read_reference
from zoo_diffworld.chains import NEURAL_TRACKER
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.bandwidth import held_bands
from zoo_diffworld.networks.content import DistilledContent, WhisperContent
from zoo_diffworld.networks.envelope_predictor import EnvelopePredictor
from zoo_diffworld.networks.pooling import CENTRES
from zoo_diffworld.networks.voice_frames import (
    BANDS,
    CHANNELS,
    CONTENT,
    FRAME_RATE,
    LOUDNESS,
    PREDICTIONS,
    QUERY,
    query_pitch,
    voice_frames,
    warp_bands,
)
from zoo_diffworld.specs import F0, FORMANT_RATIO, TARGET_F0, WORLD_MEL

# The source's voice is known from the stretch around each frame.
_SECTION_FRAMES, _FADE_FRAMES = 20 * FRAME_RATE, FRAME_RATE
# A frame that could find itself among the examples would be predicted exactly, detail and all.
_HIDDEN_FRAMES = 15
_MAX_LOG_RATIO, _RATIOS, _TIE = 0.25, 21, 0.003
_FITTED_FRAMES, _FORMANT_BANDS = 600, slice(8, 56)


@dataclass(frozen=True)
class RetrievalConfig:
    """Where the content comes from, the voices that are built in, and the predictor's size."""

    content: Literal["whisper", "distilled"] = "distilled"
    voices: tuple[str, ...] = ()
    """The first is the default. With none, a `reference` is required."""
    width: int = 192
    blocks: int = 5


class _Voice(NamedTuple):
    """A target: examples (1, count, channels), and for a stored one their counts and embedding."""

    examples: Tensor
    register_hz: Tensor | float
    counts: Tensor | None = None
    embedding: Tensor | None = None


def _formant_ratio(own: Tensor, target: Tensor, weights: Tensor) -> Tensor:
    """The stretch (batch, 1) that best lays one prediction's formants on the other's."""
    weights = F.normalize(weights + 1e-9, p=1, dim=1)

    def miss(ratio: Tensor) -> Tensor:
        gaps = (target - timbre.shape(warp_bands(own, ratio)))[..., _FORMANT_BANDS]
        # The overall colour is the filter's job, and must not count.
        gaps = gaps - (gaps * weights).sum(dim=1, keepdim=True)
        return (gaps.abs() * weights).sum(dim=(1, 2))

    ratios = constant(torch.linspace, -_MAX_LOG_RATIO, _MAX_LOG_RATIO, _RATIOS, like=own).exp()
    misses = torch.stack([miss(ratio) for ratio in ratios], dim=1)
    # Of ratios that fit alike, the one that moves the formants least.
    fits = misses <= (1 + _TIE) * misses.amin(dim=1, keepdim=True)
    return ratios[ratios.log().abs().where(fits, torch.inf).argmin(dim=1), None]


class RetrievalConverter(Encoder):
    """The encoder and decoder of section 3.1, with a voice given as example frames."""

    Config = RetrievalConfig
    provides = (TARGET_F0, FORMANT_RATIO, *PREDICTIONS)
    max_real_time_factor = 0.5
    compiles = False
    bends = True
    centres: Tensor
    counts: Tensor
    registers_hz: Tensor

    def __init__(self, config: RetrievalConfig | None = None) -> None:
        super().__init__(config)
        config, voices = self.config, self.config.voices
        if len(set(voices)) < len(voices):
            raise ValueError("it needs no voice twice")
        self.content = WhisperContent() if config.content == "whisper" else DistilledContent()
        self.predictor = EnvelopePredictor(config.width, config.blocks)
        self.requires = (F0, WORLD_MEL, self.content.reads)
        self.options = (replace(REFERENCE, required=True), AUTO_PITCH_SHIFT)
        if voices:
            voice = Option("voice", str, voices[0], f"one of {', '.join(voices)}", words=voices)
            self.options = (voice, REFERENCE, AUTO_PITCH_SHIFT)
            self.embeddings = nn.Parameter(torch.zeros(len(voices), config.width))
            self.register_buffer("centres", torch.zeros(len(voices), CENTRES, CHANNELS))
            self.register_buffer("counts", torch.ones(len(voices), CENTRES))
            self.register_buffer("registers_hz", torch.full((len(voices),), 220.0))

    def _target(self, call: Call, like: Tensor) -> _Voice:
        """The `reference` if there is one, and otherwise the `voice`."""
        if source := call.options.get("reference"):
            reference = read_reference(source, NEURAL_TRACKER)
            with torch.no_grad():
                content = self.content.of_reference(reference.samples)
            parts = (content, reference.f0_hz, reference.world_mel)
            return _Voice(
                voice_frames(*(uploaded(part, like.device).to(like) for part in parts)),
                reference.register_hz,
            )
        if not (voices := self.config.voices):
            raise ZooError(f"it needs a reference: {REFERENCE.help}.")
        index = voices.index(call.options.get("voice", voices[0]))
        register_hz, counts = self.registers_hz[index], self.counts[index, None]
        return _Voice(self.centres[index, None], register_hz, counts, self.embeddings[index])

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The two predictions (batch, frames, bands) and the `loudness`, at 50 frames a second.

        It also gives `target_f0` and the `formant_ratio` between the voices, (batch, frames).
        """
        f0_hz, mel, heard = (features[name] for name in self.inputs)
        examples, register_hz, counts, embedding = self._target(call, mel)
        held = held_bands(self.predictor.summary(examples, counts)[1])
        examples, shift = examples.expand(len(mel), -1, -1), call.options.get("pitch_shift", "auto")
        target_hz = shift_pitch(f0_hz, shift, register_hz, frame_by_frame(timbre.level_db, mel))
        target_hz = call.bent(target_hz, f0_hz, F0.frame_rate)
        hop = int(self.content.reads.frame_rate / FRAME_RATE)

        def predicted(frames: slice) -> Tensor:
            fine = slice(2 * frames.start, 2 * frames.stop)
            start = min(hop * frames.start, heard.shape[1] - 1)
            content = self.content(heard[:, start : hop * frames.stop], call)
            rows = voice_frames(content, f0_hz[:, fine], mel[:, fine])
            places = torch.arange(rows.shape[1], device=rows.device)
            hidden = (places[:, None] - places).abs()[None] <= _HIDDEN_FRAMES
            own = self.predictor(rows[..., QUERY], rows, call, hidden=hidden)
            query = [rows[..., CONTENT], query_pitch(target_hz[:, fine]), rows[..., LOUDNESS]]
            target = self.predictor(torch.cat(query, -1), examples, call, embedding, counts=counts)
            # A band that the target's recordings lack stays the source's.
            return torch.cat([own, own.lerp(target, held), rows[..., LOUDNESS]], dim=-1)

        count = (f0_hz.shape[1] + 1) // 2
        found = in_sections(predicted, count, _SECTION_FRAMES, _FADE_FRAMES)
        own, target, loudness = found.split(BANDS, dim=-1)
        with torch.no_grad():
            step = 1 + count // _FITTED_FRAMES
            voiced = f0_hz[:, :: 2 * step, None] > dsp.MIN_VOICED_HZ
            weights = voiced * (loudness[:, ::step] + 1.2).clamp(0, 1)
            ratio = _formant_ratio(own[:, ::step], timbre.shape(target[:, ::step]), weights)
        return {
            "target_f0": target_hz,
            "formant_ratio": ratio.repeat(1, f0_hz.shape[1]),
            "source_prediction": own,
            "target_prediction": target,
            "relative_loudness": loudness[..., 0],
        }
