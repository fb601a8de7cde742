"""A mu-law WaveNet that also predicts each sample linearly, and what it knows of the pitch."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp
from zoo_unsup_wavenet_svc.networks.gated_stack import CachedStack, GatedStack, float_array
from zoo_unsup_wavenet_svc.specs import HOP, MAX_PERIOD, MIN_PERIOD, SAMPLE_RATE
from zoo_unsup_wavenet_svc.synthesis.pulses import cycles_at_samples

PULSES_BEHIND, _PULSES_AHEAD = 4, 3
_PULSE_TAPS = PULSES_BEHIND + 1 + _PULSES_AHEAD
# The prediction reads the latest samples, and those around a period ago, of which two lie after it.
_RECENT, _ECHOES, _ECHO_LEAD = 8, 12, 2
_TAPS = _RECENT + _ECHOES + _PULSE_TAPS + 4
_CODES, _FULL_SCALE = 256, 20.0
_FREEDOM, _MIN_SPREAD, _PREDICTION_GAIN = 7.0, 0.04, 0.25
# Rarer codes are never drawn: together, they would click every few seconds.
_MIN_LOG_ODDS = -10

_COMPANDED = np.linspace(-1, 1, _CODES)
_LEVELS = _FULL_SCALE * np.sign(_COMPANDED) * (_CODES ** np.abs(_COMPANDED) - 1) / (_CODES - 1)
_LOG_WIDTHS = math.log(_CODES) * np.abs(_COMPANDED)


class Pitch(NamedTuple):
    """What is known of the pitch at each sample, before that is drawn."""

    channels: Tensor
    """(time, channels): a pulse train around the sample, and two harmonics."""
    period: Tensor
    """(time,), in samples."""
    voicing: Tensor
    """(time,), from 0 to 1."""


def pitch_at_samples(cycles: Tensor, voiced: Tensor) -> Pitch:
    """Of the counted pulses and the voicing of some frames, each (1, frames)."""
    cycles, voicing = cycles_at_samples(cycles)[0], dsp.upsample_frames(voiced, HOP)[0]
    steps = cycles.diff(prepend=2 * cycles[:1] - cycles[1:2]).to(voiced)
    period, phase = 1 / steps.clamp(1 / MAX_PERIOD, 1 / MIN_PERIOD), cycles.remainder(1).to(voiced)
    pulses = voicing * period.sqrt() * dsp.pulse_train(phase, SAMPLE_RATE / period, SAMPLE_RATE)
    around = F.pad(pulses, (PULSES_BEHIND, _PULSES_AHEAD)).unfold(0, _PULSE_TAPS, 1)
    angles = 2 * math.pi * torch.stack([phase, 2 * phase], dim=-1)
    # At the strength that one harmonic has in a train of unit power.
    waves = torch.cat([angles.cos(), angles.sin()], -1) * (2 * voicing / period.sqrt())[:, None]
    # The last cycle took as long as the period halfway through it.
    halfway = torch.arange(len(period), device=period.device) - (period / 2).long()
    return Pitch(torch.cat([around, waves], dim=-1), period[halfway.clamp(min=0)], voicing)


class PredictingWaveNet(GatedStack):
    """It chooses the weights of a linear prediction, and adds a bump there to the codes' logits."""

    def __init__(self, condition_channels: int, **sizes: int) -> None:
        super().__init__(**sizes)
        self.embed = nn.Embedding(_CODES, self.width)
        self.embed_taps = nn.Linear(_TAPS, self.width, bias=False)
        self.build(condition_channels)
        self.output = nn.Linear(self.skip_width, _CODES)
        self.predict = nn.Linear(self.skip_width, _TAPS + 1)


def _drawn_code(outputs: np.ndarray, taps: np.ndarray, temperature: float, uniform: float) -> int:
    centre = _PREDICTION_GAIN * (outputs[_CODES:][:_TAPS] @ taps)
    spread = _MIN_SPREAD + np.logaddexp(0, outputs[_CODES + _TAPS])
    # The bump is Student's density. That is tempered, and not the codes' widths.
    fall = (_FREEDOM + 1) / 2 * np.log1p((_LEVELS - centre) ** 2 / (_FREEDOM * spread**2))
    log_odds = (outputs[:_CODES] - fall) / temperature + _LOG_WIDTHS
    log_odds -= log_odds.max()
    totals = (np.exp(log_odds) * (log_odds > _MIN_LOG_ODDS)).cumsum()
    return int(totals.searchsorted(uniform * totals[-1]))


class Sampler:
    """Draws one signal from its start, block after block."""

    def __init__(self, network: PredictingWaveNet, seed: int) -> None:
        self._network, self._stack = network, CachedStack(network, network.output, network.predict)
        self._seed, self._code = seed, _CODES // 2
        self._past, self._echoes = [0.0] * (MAX_PERIOD + 2), [0.0] * _ECHOES

    def _taps(self, channels: list[float], period: float, voicing: float) -> np.ndarray:
        # A period is seldom a whole number of samples.
        at = _ECHO_LEAD - math.ceil(period)
        around: list[Any] = [*self._past[at - 1 : at + 3], -period % 1]
        self._echoes = [*self._echoes[1:], voicing * float(dsp.catmull_rom(*around))]
        return np.array(self._past[-_RECENT:] + self._echoes + channels)

    def draw(self, condition: Tensor, pitch: Pitch, cooling: float) -> Tensor:
        """The next samples (frames * HOP,), for `condition` (frames, channels).

        Voiced ones are drawn at a temperature of `1 - cooling`.
        """
        network, count = self._network, len(pitch.period)
        embed, embed_taps = map(float_array, (network.embed.weight, network.embed_taps.weight))
        biases = float_array(network.condition(condition))
        uniforms = torch.special.ndtr(dsp.white_noise(self._stack.time, count, self._seed))
        self._past = self._past[-MAX_PERIOD - 2 :]
        known = zip(*(values.tolist() for values in (*pitch, uniforms)), strict=True)
        for time, (channels, period, voicing, uniform) in enumerate(known):
            taps = self._taps(channels, period, voicing)
            outputs = self._stack.step(embed[self._code] + embed_taps @ taps, biases[time // HOP])
            self._code = _drawn_code(outputs, taps, 1 - cooling * voicing, uniform)
            self._past.append(_LEVELS[self._code].item())
        return condition.new_tensor(self._past[-count:])
