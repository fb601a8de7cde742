"""Creak and whispers, beyond what `zoo check` asks of every model."""

import numpy as np
import pytest
import torch
from scipy import signal
from signals import level_db, noise

import zoo
from zoo_conformance.signals import whisper


def test_refinement_keeps_the_pulses_of_even_creak_apart(vocoder):
    def crest(samples):
        envelope = np.abs(signal.hilbert(samples[2400:-2400]))
        return np.quantile(envelope, 0.95) / np.median(envelope)

    pulses = 1.0 * (np.arange(24_000) % 533 == 0) + noise(24_000) / 50
    samples = signal.lfilter(*signal.iirpeak(700, 8, fs=24_000), pulses).astype(np.float32)
    refined, plain = (vocoder(zoo.Audio(samples, 24_000), refine=n).samples for n in (16, 0))
    assert crest(refined.numpy()) > 0.9 * crest(plain.numpy()) > 4


@pytest.mark.parametrize("name", ["diffworld-svc", "rtsvc-filter", "unsup-wavenet-svc", "flow-vc"])
def test_a_whisper_keeps_its_level_in_every_voice(name):
    model, audio = zoo.load(name), zoo.Audio(whisper(24_000, 0.8)[0], 24_000)
    voices = ("pjs", "adios", "lj", "flemishguy")
    levels_db = torch.tensor([level_db(model(audio, voice=voice).samples) for voice in voices])
    assert (levels_db - level_db(audio.samples)).abs().max() < 2
