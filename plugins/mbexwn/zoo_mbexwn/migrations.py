"""Bringing the components and runs that earlier releases stored up to date."""

from torch.nn import functional as F

from zoo import ZooError
from zoo.authoring import StoredComponent, StoredRun
from zoo_mbexwn.specs import CONDITIONS, FILTER_BANDS, SUBFRAMES


def add_conditioning(stored: StoredComponent) -> None:
    """A VTF net that did not steer the WaveNet gets those outputs, which are all zero."""
    stored.settings.pop("conditions_wavenet", None)
    for name in ("head.weight", "head.bias"):
        values = stored.weights.get(name)
        if values is not None and values.shape[:1] == (SUBFRAMES * 4 * FILTER_BANDS,):
            rows = F.pad(values.movedim(0, -1).unflatten(-1, (SUBFRAMES, -1)), (0, CONDITIONS))
            stored.weights[name] = rows.flatten(-2).movedim(-1, 0)


def retire_subbands(stored: StoredComponent) -> None:
    """One name stood for two generators, whose WaveNets gave either gains or subbands."""
    if stored.settings.pop("wavenet_output", None) == "gains":
        stored.settings.pop("wavenet_blocks", None)
    elif "wavenet_blocks" in stored.settings:
        stored.name = "mbexwn.subband_generator"
        for name in list(stored.weights):
            stored.weights[name.replace("pulse_former.", "excitation.")] = stored.weights.pop(name)


def refuse_subbands(stored: StoredRun) -> None:
    """No recipe trains the retired generator."""
    if "mbexwn.subband_generator" in stored.components:
        raise ZooError("this run is of a retired design. Start a new one `--from mbexwn-vo`.")
