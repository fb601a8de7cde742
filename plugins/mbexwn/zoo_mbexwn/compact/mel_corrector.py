"""The generator's last layer: a filter that a network sets from the error of the mel so far."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.analyzers import MelAnalyzer
from zoo_mbexwn.network_input import scaled_mel
from zoo_mbexwn.refinement import bands_to_bins
from zoo_mbexwn.specs import BANDS, FRAME_RATE, MEL_CONFIG

_MAX_ERROR_NEPERS = 4.0


class MelCorrector(nn.Module):
    """Convolves over frames and bands. Untrained, it is the ratio of the two mels."""

    spread: Tensor

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.analyzer = MelAnalyzer(MEL_CONFIG)
        self.register_buffer("spread", bands_to_bins(), persistent=False)
        self.start = nn.Conv2d(3, width, 3, padding=1)
        self.band_bias = nn.Parameter(torch.zeros(BANDS, width))
        self.layers = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(layers))
        self.head = nn.Linear(width, 2)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        self.context_seconds = (layers + 5) / FRAME_RATE

    def forward(self, samples: Tensor, mel: Tensor, normalized_mel: Tensor, call: Call) -> Tensor:
        spectrum = self.analyzer.stft(samples, mel.shape[1])
        error = mel - self.analyzer.from_spectrum(spectrum)
        error = error.clamp(-_MAX_ERROR_NEPERS, _MAX_ERROR_NEPERS)
        wanted = scaled_mel(normalized_mel)
        slope = torch.diff(wanted, dim=-1, prepend=wanted[..., :1])
        image = torch.stack([2 * error, wanted, 3 * slope], dim=-1).permute(0, 3, 1, 2)
        with call.autocast(image):
            hidden = self.start(image)
            hidden = hidden + self.band_bias.T[:, None].to(hidden.dtype)
            for layer in self.layers:
                hidden = hidden + layer(F.silu(hidden))
        log_gain, phase = self.head(hidden.permute(0, 2, 3, 1).to(error.dtype)).unbind(-1)
        response = dsp.from_log_polar((error + log_gain) @ self.spread, phase @ self.spread)
        return self.analyzer.stft.inverse(spectrum * response)
