"""The components of the shipped model, in their order."""

from typing import Any

from zoo import component
from zoo.authoring import Component
from zoo_diffworld.api import HIGHEST_WHISTLE_HZ
from zoo_unsup_wavenet_svc.specs import FRAME_RATE


def own(name: str, **settings: Any) -> Component:
    """The component of this plugin that has that name."""
    return component(f"unsup-wavenet-svc.{name}", **settings)


def converter(latent_channels: int) -> dict[str, Component]:
    """An autoencoder of the envelope, and a WaveNet for what is not periodic."""
    return {
        "pitch": component(
            "diffworld.neural_pitch", frame_rate=FRAME_RATE, max_hz=HIGHEST_WHISTLE_HZ
        ),
        "spectrum": own("spectrum"),
        "creak": own("creak"),
        "detail": own("detail"),
        "encoder": own("encoder", latent_channels=latent_channels),
        "singers": own("singers", latent_channels=latent_channels),
        "decoder": own("decoder", latent_channels=latent_channels),
        "fine_structure": own("fine_structure"),
        "wavenet": own("subband_excitation"),
        "filter": own("subband_filter"),
    }
