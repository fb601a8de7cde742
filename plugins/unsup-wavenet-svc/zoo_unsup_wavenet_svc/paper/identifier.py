"""The singer-identification network of section 4. It judges conversions, and is in no loss."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

import zoo
from zoo import dsp
from zoo_unsup_wavenet_svc.specs import MEL, SAMPLE_RATE

_CHANNELS, _LAYERS, _POOLING = 32, 5, 2
_FRAME_STEP = 4
_ENVELOPE_BANDS, _APERIODICITY_BANDS = 40, 3
_ROWS = _ENVELOPE_BANDS + _APERIODICITY_BANDS + 1
_CROP_FRAMES, _BATCH_SIZE = 32, 12
_PAUSE_BELS = 1.5


def _regridded(frames: Tensor, rows: int) -> Tensor:
    return F.interpolate(frames[None], rows, mode="linear", align_corners=True)[0]


def world_image(audio: zoo.Audio) -> Tensor:
    """WORLD's features every 20 ms, (frames, rows), without the pauses and the gain."""
    samples = dsp.resample(audio.samples[None], audio.sample_rate, SAMPLE_RATE)[0]
    features = zoo.load("diffworld").analyze(zoo.Audio(samples, SAMPLE_RATE))
    f0_hz, envelope, aperiodicity = (
        features[name][::_FRAME_STEP] for name in ("f0", "envelope", "aperiodicity")
    )
    mel = _regridded(MEL.compress(envelope), _ENVELOPE_BANDS)
    peaks = mel.amax(dim=1)
    bands = _regridded(aperiodicity, _APERIODICITY_BANDS)
    rows = [mel - peaks.max(), bands, f0_hz[:, None].log1p()]
    return torch.cat(rows, dim=1)[peaks > peaks.max() - _PAUSE_BELS]


class SingerIdentifier(nn.Module):
    """A convolutional classifier of `world_image`s, with a class for each of `singers`."""

    def __init__(self, singers: Sequence[str]) -> None:
        super().__init__()
        self.singers = tuple(singers)
        self.convolutions = nn.Sequential()
        for inputs in (1, *[_CHANNELS] * (_LAYERS - 1)):
            convolution = nn.Conv2d(inputs, _CHANNELS, 3, padding=1)
            self.convolutions.extend([convolution, nn.BatchNorm2d(_CHANNELS), nn.ReLU()])
        self.classify = nn.Sequential(
            nn.Linear(_CHANNELS * _ROWS // _POOLING, 64), nn.ReLU(), nn.Linear(64, len(singers))
        )

    def forward(self, images: Tensor) -> Tensor:
        """The singers' logits (batch, singers), of `images` (batch, frames, rows)."""
        pooled = F.max_pool2d(self.convolutions(images[:, None]), _POOLING, ceil_mode=True)
        return self.classify(pooled.mean(dim=2).flatten(1))

    @torch.no_grad()
    def identify(self, image: Tensor) -> str:
        """The name of the likeliest singer of `image` (frames, rows)."""
        return self.singers[self(image[None]).argmax()]


@torch.random.fork_rng(devices=[])
def train_identifier(images: Mapping[str, Sequence[Tensor]], steps: int = 400) -> SingerIdentifier:
    """Train an identifier on each singer's `world_image`s, from a fixed seed."""
    torch.manual_seed(0)
    network = SingerIdentifier(list(images))
    joined = [torch.cat(list(own)) for own in images.values()]
    optimizer = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 2e-3, total_steps=steps)
    for _ in range(steps):
        singers, crops = torch.randint(len(joined), (_BATCH_SIZE,)), []
        for frames in (joined[singer] for singer in singers):
            start = torch.randint(len(frames), ())
            crops.append(frames[(start + torch.arange(_CROP_FRAMES)) % len(frames)])
        optimizer.zero_grad()
        F.cross_entropy(network(torch.stack(crops)), singers).backward()
        optimizer.step()
        schedule.step()
    return network.eval()
