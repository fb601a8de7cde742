"""The recipe `unsup-wavenet-svc-paper`: equations 1 to 5, on the waveform."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from torch.nn import functional as F

from zoo import Audio, Call, Model, dsp
from zoo.training import Batch, Outcome, Recipe, Recording, Stage, cut_segment, voice_label
from zoo_unsup_wavenet_svc.chains import own
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.paper import mu_law
from zoo_unsup_wavenet_svc.paper.encoder import LATENT_CHANNELS, LATENT_RATE, POOLING, WaveEncoder
from zoo_unsup_wavenet_svc.paper.synth import WaveNetSynth
from zoo_unsup_wavenet_svc.specs import SAMPLE_RATE
from zoo_unsup_wavenet_svc.training.speaker_sampler import SpeakerSampler, with_singers


@dataclass(frozen=True)
class PaperRecipeConfig:
    """The settings of `unsup-wavenet-svc-paper`. A share is a phase's part of the budget."""

    voices: tuple[str, ...] = ()
    phase_one_share: float = 1.0
    phase_two_share: float = 1.0
    backtranslation: bool = True
    mixup: bool = True
    augmentation: bool = True
    confusion_weight: float = 0.01
    learning_rate: float = 1e-3
    batch_size: int = 16
    segment_frames: int = 15
    """Of 50 ms."""
    backtranslated: int = 4
    """Segments of a batch. It costs about what renewing all of them every third epoch does."""
    encoder_blocks: int = 3
    decoder_blocks: int = 4
    layers: int = 10
    width: int = 128


class PaperRecipe(Recipe):
    """Trains the paper's networks in the two phases of section 3.1."""

    Config: ClassVar[type] = PaperRecipeConfig
    default_steps = 400_000
    cache_key = "unsup-wavenet-svc-paper 1"
    description = (
        "Unsupervised singing voice conversion with the networks of Nachmani and Wolf (2019). "
        "Mixup samples are made anew at every step, not every third epoch. "
        "Use a voice only with its owner's consent."
    )

    def build_model(self) -> Model:
        config = self.config
        sizes = {"layers": config.layers, "width": config.width}
        latent = {"frame_rate": LATENT_RATE, "latent_channels": LATENT_CHANNELS}
        decoder = {"blocks": config.decoder_blocks, "skip_width": config.width}
        chain = {
            "mu_law": own("mu_law"),
            "encoder": own("paper_encoder", blocks=config.encoder_blocks, **sizes),
            "singers": own("singers", pitch=False, **latent),
            "wavenet": own("paper_wavenet", **decoder, **sizes),
        }
        return Model(chain)

    def prepare(self, audio: Audio) -> Recording:
        """A file's mu-law `codes` (time,) at 16 kHz."""
        samples = dsp.resample(audio.samples[None], audio.sample_rate, SAMPLE_RATE)[0]
        return {"codes": mu_law.encode(samples).to(torch.uint8)}

    def labels(self, path: Path) -> Recording:
        return voice_label(path)

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the table a row for each folder."""
        return with_singers(model, self.config.voices, recordings)

    def draw_batch(
        self, speakers: SpeakerSampler, recordings: Sequence[Recording], random: np.random.Generator
    ) -> Batch:
        """Segments of `codes` (batch, time), reversed and negated as in section 3.2."""
        length, rows = self.config.segment_frames * POOLING, []
        drawn = speakers.draw(recordings, self.config.batch_size, random)
        for _, recording in drawn:
            start = int(random.integers(max(1, len(recording["codes"]) - length)))
            codes = cut_segment(recording["codes"], start, length, mu_law.SILENT_CODE).long()
            is_reversed, is_negated = random.random(2) < 0.5 * self.config.augmentation
            codes = codes.flip(0) if is_reversed else codes
            rows.append(mu_law.CODES - 1 - codes if is_negated else codes)
        singers = torch.tensor([singer for singer, _ in drawn])
        mixups = speakers.mixups(singers, random)
        return {"codes": torch.stack(rows), "singer": singers, "mixup": mixups}

    def _objective(self, model: Model, backtranslated: int, batch: Batch, call: Call) -> Outcome:
        singers, wavenet = model.part(Singers), model.part(WaveNetSynth)
        singers.keep_in_unit_ball()

        def encode(codes: torch.Tensor) -> torch.Tensor:
            return model.part(WaveEncoder)({"mu_law": codes.float()}, call)["latent"]

        def reconstruction(latent: torch.Tensor) -> torch.Tensor:
            codes, singer = batch["codes"][: len(latent)], batch["singer"][: len(latent)]
            condition = wavenet.condition(latent, singers.table[singer][:, None])
            logits = wavenet.network(codes, condition, call)
            return F.cross_entropy(logits.flatten(0, 1), codes.flatten())

        latent = encode(batch["codes"])
        losses = {"reconstruction": reconstruction(latent)}
        weight = self.config.confusion_weight
        losses["confusion"] = singers.confusion.loss(latent, batch["singer"], weight)
        if backtranslated:
            with torch.no_grad():
                mixed = singers.blend(batch["mixup"][:backtranslated])[0][:, None]
                converted = wavenet.draw(wavenet.condition(latent[:backtranslated], mixed), call)
            losses["backtranslation"] = reconstruction(encode(converted))
        return Outcome(losses)

    def stages(self, model: Model) -> list[Stage]:
        config = self.config
        if min(config.batch_size, config.segment_frames, config.backtranslated) < 1:
            raise ValueError("batch_size, segment_frames and backtranslated must be at least 1")
        draw_batch = partial(self.draw_batch, SpeakerSampler(model.part(Singers), config.mixup))
        seconds = config.batch_size * config.segment_frames * POOLING / SAMPLE_RATE

        def phase(name: str, share: float, backtranslated: int) -> Stage:
            adam = torch.optim.Adam(model.parameters(), config.learning_rate)
            objective = partial(self._objective, model, backtranslated)
            return Stage(
                name, share, draw_batch, objective, [adam], prefetch=True, audio_seconds=seconds
            )

        count = config.backtranslated * config.backtranslation
        return [
            phase("phase_one", config.phase_one_share, 0),
            phase("phase_two", config.phase_two_share, count),
        ]
