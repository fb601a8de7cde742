"""Bringing the components and runs that earlier releases stored up to date."""

from zoo import ZooError
from zoo.authoring import StoredComponent, StoredRun

_NARROW_ENCODER = "dwts.narrow_encoder"


def update_encoder(stored: StoredComponent) -> None:
    """The setting `full_band` told whether it reads `top_band`. One that does not is retired."""
    if not stored.settings.pop("full_band", "dwts.top_band" in stored.earlier):
        stored.name = _NARROW_ENCODER


def follow_encoder(stored: StoredComponent) -> None:
    """A decoder or a Synth had that setting too. With none stored, it is as its encoder is."""
    if not stored.settings.pop("full_band", _NARROW_ENCODER not in stored.earlier):
        stored.name = stored.name.replace("dwts.", "dwts.narrow_")


def refuse_retired_run(stored: StoredRun) -> None:
    """No recipe trains the chain that ends at 12 kHz."""
    if _NARROW_ENCODER in stored.components:
        raise ZooError(
            "this run has the retired 24 kHz chain of dwts, which still plays but no longer "
            "trains. Train into a new folder, with `--from dwts`."
        )
