"""Bringing the components and runs that earlier releases stored up to date."""

from zoo import ZooError
from zoo.authoring import StoredComponent, StoredRun

_PREFIX = "unsup-wavenet-svc."


def keep_mean_singer(stored: StoredComponent) -> None:
    """In the retired chain, which has no `detail`, the table also gives the mean of its voices."""
    if _PREFIX + "spectrum" in stored.earlier and _PREFIX + "detail" not in stored.earlier:
        stored.name = _PREFIX + "mean_singers"


def keep_contrast(stored: StoredComponent) -> None:
    """There the decoder also gives how a voice differs from that mean."""
    if _PREFIX + "mean_singers" in stored.earlier:
        stored.name = _PREFIX + "contrast_decoder"


def refuse_retired_run(stored: StoredRun) -> None:
    """No recipe trains the WaveNet that draws a mu-law excitation."""
    if _PREFIX + "excitation" in stored.components:
        raise ZooError(
            "this run has the retired 16 kHz chain of unsup-wavenet-svc, which still converts but "
            "no longer trains. Train into a new folder, with `--from unsup-wavenet-svc`."
        )
