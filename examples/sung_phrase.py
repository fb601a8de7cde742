"""Write a synthetic sung phrase, for trying a model with no recording at hand.

python examples/sung_phrase.py phrase.wav
"""

import argparse

import torch
from torch import Tensor
from torch.nn import functional as F

import zoo
from zoo import dsp

SAMPLE_RATE = 24_000
HOP_LENGTH = 120
FRAME_RATE = SAMPLE_RATE // HOP_LENGTH
FORMANTS_HZ = {
    "a": (800, 1150, 2900, 3900),
    "e": (450, 1900, 2700, 3600),
    "i": (320, 2200, 2950, 3900),
    "o": (450, 800, 2830, 3800),
}
FORMANT_WIDTHS_HZ = (90, 110, 150, 200)
# MIDI note, seconds and vowel.
NOTES = (
    (57, 0.5, "a"),
    (61, 0.5, "e"),
    (64, 0.5, "i"),
    (69, 1.0, "a"),
    (66, 0.5, "o"),
    (64, 1.5, "a"),
)

OFF_KEY_SEMITONES = (0.4, -0.35, 0.0, -0.45, 0.35, 0.45)


def glide(values: Tensor, seconds: float) -> Tensor:
    """Smooth the steps of (frames, channels)."""
    half = round(seconds * FRAME_RATE / 2)
    padded = F.pad(values.T, (half, half), mode="replicate")
    return F.avg_pool1d(padded, 2 * half + 1, stride=1).T


def sung_phrase(is_off_key: bool = False) -> zoo.Audio:
    score = torch.tensor([(note, *FORMANTS_HZ[vowel]) for note, _, vowel in NOTES]).float()
    score[:, 0] += is_off_key * torch.tensor(OFF_KEY_SEMITONES)
    frames = torch.tensor([round(seconds * FRAME_RATE) for _, seconds, _ in NOTES])
    controls = glide(score.repeat_interleave(frames, dim=0), 0.08)
    seconds = torch.arange(len(controls)) / FRAME_RATE
    vibrato_semitones = 0.3 * torch.sin(2 * torch.pi * 5.5 * seconds)
    f0_hz = 440 * 2 ** ((controls[:, 0] + vibrato_semitones - 69) / 12)
    f0_hz = dsp.upsample_frames(f0_hz[None], HOP_LENGTH)
    pulses = dsp.pulse_train(dsp.phase_cycles(f0_hz, SAMPLE_RATE), f0_hz, SAMPLE_RATE)
    source = pulses + 0.003 * dsp.white_noise(0, pulses.shape[1], seed=0)

    stft = dsp.Stft(8 * HOP_LENGTH, HOP_LENGTH)
    hz = torch.fft.rfftfreq(stft.fft_size, 1 / SAMPLE_RATE)
    centres_hz, widths_hz = controls[:, 1:, None], torch.tensor(FORMANT_WIDTHS_HZ)[:, None]
    resonances = centres_hz**2 / (centres_hz**2 - hz**2 + 1j * hz * widths_hz)
    # The second factor stands in for the formants above these.
    response = resonances.prod(dim=1) * (1 + (hz / 4000) ** 6) / (1 + 1j * hz / 300)
    fade = torch.minimum(seconds / 0.15, (seconds[-1] - seconds) / 0.4).clamp(max=1) ** 2
    samples = stft.inverse(stft(source, len(controls)) * response * fade[:, None])[0]
    return zoo.Audio(0.4 * samples / samples.abs().max(), SAMPLE_RATE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a synthetic sung phrase.")
    parser.add_argument("out", help="the audio file to write")
    parser.add_argument("--off-key", action="store_true", help="miss all notes but the third")
    arguments = parser.parse_args()
    zoo.write_audio(arguments.out, sung_phrase(arguments.off_key))
