"""The components of the configurations that the recipes build, in their order."""

from typing import Any

from zoo import component
from zoo.authoring import Component
from zoo_diffworld.api import HIGHEST_WHISTLE_HZ
from zoo_unsup_wavenet_svc.networks.paper.encoder import LATENT_CHANNELS, LATENT_RATE
from zoo_unsup_wavenet_svc.specs import FRAME_RATE


def _own(name: str, **settings: Any) -> Component:
    return component(f"unsup-wavenet-svc.{name}", **settings)


def paper(
    encoder_blocks: int, decoder_blocks: int, layers: int, width: int
) -> dict[str, Component]:
    """The autoencoder of section 3.3, from mu-law codes to mu-law codes."""
    sizes = {"layers": layers, "width": width}
    latent = {"frame_rate": LATENT_RATE, "latent_channels": LATENT_CHANNELS}
    return {
        "mu_law": _own("mu_law"),
        "encoder": _own("paper_encoder", blocks=encoder_blocks, **sizes),
        "singers": _own("singers", pitch=False, **latent),
        "wavenet": _own("paper_wavenet", blocks=decoder_blocks, skip_width=width, **sizes),
    }


def subband(latent_channels: int) -> dict[str, Component]:
    """The shipped model: an autoencoder of the envelope, and a WaveNet for what is not periodic."""
    return {
        "pitch": component(
            "diffworld.neural_pitch", frame_rate=FRAME_RATE, max_hz=HIGHEST_WHISTLE_HZ
        ),
        "spectrum": _own("spectrum"),
        "creak": _own("creak"),
        "detail": _own("detail"),
        "encoder": _own("encoder", latent_channels=latent_channels),
        "singers": _own("singers", latent_channels=latent_channels),
        "decoder": _own("decoder", latent_channels=latent_channels),
        "fine_structure": _own("fine_structure"),
        "wavenet": _own("subband_excitation"),
        "filter": _own("subband_filter"),
    }
