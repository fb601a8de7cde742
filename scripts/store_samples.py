"""Write a release's samples for tests/stored: an archive for each of its recipes and models.

With that release installed, run `python scripts/store_samples.py tests/stored/COMMIT NAME ...`.
An archive holds the `model/` and `features.safetensors` that the release wrote, and the
`output.npy` that it synthesized from the two. Weights are replaced by a short repeating pattern, so
megabytes pack into kilobytes while every name, shape and setting stays.
"""

import argparse
import sys
import tarfile
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor

import zoo
from zoo.training import train

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from stored_inputs import required_options, take, write_recordings

_TAUGHT = {"batch_size": 1, "taught_size": 1}
_SMALL_WAVENET = {"encoder_blocks": 1, "decoder_blocks": 1, "layers": 3, "width": 32}
# By the archive's name: the recipe, and settings that make it quick or choose another chain.
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "diffworld-content": ("diffworld-content", {}),
    "diffworld-phones": ("diffworld-phones", {}),
    "diffworld-pitch": ("diffworld-pitch", {}),
    "diffworld-pitch-causal": ("diffworld-pitch", {"causal": True}),
    "diffworld-postnet": ("diffworld-postnet", {}),
    "diffworld-postnet-temporal": ("diffworld-postnet", {"postnet": "temporal"}),
    "diffworld-svc": ("diffworld-svc", _TAUGHT),
    "diffworld-svc-world": ("diffworld-svc", _TAUGHT | {"chain": "world"}),
    "diffworld-svc-excite": ("diffworld-svc-excite", _TAUGHT),
    "diffworld-svc-oracle": ("diffworld-svc-oracle", _TAUGHT),
    "diffworld-svc-postnet-gan": ("diffworld-svc-postnet-gan", _TAUGHT),
    "diffworld-violin": ("diffworld-violin", {}),
    "diffworld-zeroshot": ("diffworld-zeroshot", {}),
    "dwts": ("dwts", {"sources": 5}),
    "dwts-additive": ("dwts", {"synth": "additive", "sources": 5}),
    "dwts-oneshot": ("dwts-oneshot", {}),
    "mbexwn": ("mbexwn", {}),
    "mbexwn-multiband": ("mbexwn-multiband", {}),
    "mbexwn-paper": ("mbexwn-paper", {"width": 8, "adversarial_share": 0}),
    "rtsvc-filter": ("rtsvc-filter", {"foreign_size": 1}),
    "rtsvc-filter-base": ("rtsvc-filter-base", {"foreign_size": 1}),
    "rtsvc-filter-content": ("rtsvc-filter-content", {}),
    "rtsvc-filter-voices": ("rtsvc-filter-voices", {"batch_size": 3}),
    "unsup-wavenet-svc": ("unsup-wavenet-svc", {"crops": 2}),
    "unsup-wavenet-svc-paper": (
        "unsup-wavenet-svc-paper",
        _SMALL_WAVENET | {"segment_frames": 1, "backtranslated": 1},
    ),
}
_PERIOD = 127  # a prime, so that a matrix's rows differ
_HALF = torch.randn(_PERIOD // 2, generator=torch.Generator().manual_seed(0))
_PATTERN = torch.cat([_HALF, torch.zeros(1), -_HALF.roll(17).flip(0)]).bfloat16().float()


def patterned(name: str, values: Tensor) -> Tensor:
    """A tensor of the same shape, sign and rough size, with few distinct values."""
    if not values.is_floating_point() or values.numel() <= 1:
        return values
    flat = values.float().flatten()
    if name.startswith("optimizer/"):
        period = flat.mean()[None]
    elif values.ndim > 1 and flat.std() > flat.mean().abs() and flat.min() < 0:
        # Halved, since rows that repeat add up more than random ones do.
        period = _PATTERN * flat.std().log2().round().exp2() / 2
    else:
        period = flat[:: max(1, len(flat) // 31)][:31]
    repeated = period.bfloat16().repeat(-(-len(flat) // len(period)))
    return repeated[: len(flat)].view(values.shape).to(values.dtype)


def thin(path: Path) -> None:
    """Replace a tensor file's values by patterns. Its header stays, but for the checksum."""
    with safetensors.safe_open(path, "pt") as file:
        metadata = file.metadata()
    stored = safetensors.torch.load(path.read_bytes())
    tensors = {name: patterned(name, stored[name]) for name in sorted(stored)}
    content = b"".join(
        values.reshape(-1).view(torch.uint8).numpy().tobytes() for values in tensors.values()
    )
    metadata["crc32"] = f"{zlib.crc32(content):08x}"
    path.write_bytes(safetensors.torch.save(tensors, metadata))


def write_sample(name: str, work: Path) -> list[Path]:
    """Have the release train or copy a model, and run it. Gives the files to keep."""
    folder = work / "model"
    kind, _, own = name.partition(".")
    if kind == "run":
        recipe, settings = RUNS[own]
        data = write_recordings(work / "data")
        train(recipe, data, folder, steps=2, settings={"batch_size": 2} | settings)
    else:
        shipped = zoo.load(own)
        shipped.card = "# A sample\n"
        zoo.save(shipped, folder)
    kept = [*folder.glob("*.*"), *folder.glob("training/checkpoint.safetensors")]
    for path in kept:
        if path.suffix == ".safetensors":
            thin(path)
    model = zoo.load(folder)
    features = model.analyze(zoo.Audio(*take()))
    for key, values in list(features.items()):
        if values.shape[-1] > 200:  # spectra, which pack far better with fewer digits
            features[key] = values.bfloat16().float()
    options = required_options(model, work)
    features.save(work / "features.safetensors")
    np.save(work / "output.npy", model.synthesize(features, **options).samples.half())
    return [*kept, work / "features.safetensors", work / "output.npy"]


def _unowned(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid = entry.gid = entry.mtime = 0
    entry.uname = entry.gname = ""
    return entry


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("names", nargs="+", help=f"model.NAME, or run. and one of {list(RUNS)}")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as work:
            kept = write_sample(name, Path(work))
            with tarfile.open(arguments.out / f"{name}.tar.xz", "w:xz") as archive:
                for path in kept:
                    archive.add(path, path.relative_to(work), filter=_unowned)


if __name__ == "__main__":
    main()
