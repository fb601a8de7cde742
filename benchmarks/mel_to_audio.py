"""Seconds of audio per second, from mel to audio on one thread, beside Vocos in the same run.

pip install --no-deps vocos==0.1.0 einops
python benchmarks/mel_to_audio.py [MODEL]
"""

import argparse
import importlib.util
import sys
from collections.abc import Callable
from functools import partial
from unittest.mock import MagicMock

import torch
from timing import speeds

import zoo
from zoo import dsp

SAMPLE_RATE = 24_000
VOCOS_BANDS, VOCOS_HOP = 100, 256
LENGTHS_SECONDS = (1, 4, 10, 60)
AUDIO_SECONDS_PER_LENGTH = 100
MIN_REPEATS = 5


def vocos_network() -> torch.nn.Module:
    """The layers of vocos-mel-24khz, with random weights, which cost what trained ones do."""
    if (spec := importlib.util.find_spec("vocos")) is None:
        sys.exit("error: Vocos is missing. Run `pip install --no-deps vocos==0.1.0 einops`.")
    # The network needs neither the package's __init__ nor torchaudio, which does not import
    # beside a CPU build of torch.
    sys.modules["vocos"] = importlib.util.module_from_spec(spec)
    sys.modules["torchaudio.functional.functional"] = MagicMock()
    from vocos.heads import ISTFTHead
    from vocos.models import VocosBackbone

    backbone = VocosBackbone(VOCOS_BANDS, dim=512, intermediate_dim=1536, num_layers=8)
    return torch.nn.Sequential(backbone, ISTFTHead(512, 1024, VOCOS_HOP, "center")).eval()


def main() -> None:
    parser = argparse.ArgumentParser(description="Time mel to audio, beside Vocos.")
    parser.add_argument("model", nargs="?", default="mbexwn-vo")
    model, vocos = zoo.load(parser.parse_args().model), vocos_network()
    torch.set_num_threads(1)
    print(f"| audio | {model.name} | with `refine=0` | Vocos |\n| --- | --- | --- | --- |")
    for seconds in LENGTHS_SECONDS:
        # Neither network's work depends on what the audio holds.
        samples = 0.1 * dsp.white_noise(0, seconds * SAMPLE_RATE, seed=0)
        features = model.analyze(zoo.Audio(samples, SAMPLE_RATE))
        vocos_mel = torch.randn(1, VOCOS_BANDS, 1 + len(samples) // VOCOS_HOP)
        contenders: dict[str, Callable[[], object]] = {
            "default": partial(model.synthesize, features),
            "network": partial(model.synthesize, features, refine=0),
            "vocos": partial(torch.inference_mode()(vocos.forward), vocos_mel),
        }
        repeats = max(MIN_REPEATS, AUDIO_SECONDS_PER_LENGTH // seconds // 2)
        found = speeds(contenders, seconds, repeats)
        cells = " | ".join(f"{speed:.0f}x" for speed in found.values())
        print(f"| {seconds} s | {cells} |", flush=True)


if __name__ == "__main__":
    main()
