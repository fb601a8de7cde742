"""The model's folder and its card."""

import re

from zoo.store.cards import card_metadata, visible_text
from zoo.store.folders import CARD_FILE, WEIGHTS_FILE
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.subject import Subject

_PICKLE_SUFFIXES = {".bin", ".ckpt", ".joblib", ".pickle", ".pkl", ".pt", ".pth"}
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def _safetensors_only(subject: Subject) -> str:
    for path in sorted(subject.folder.rglob("*")):
        relative = path.relative_to(subject.folder)
        is_hidden = any(part.startswith(".") for part in relative.parts)
        if is_hidden or not path.is_file() or path.suffix == ".safetensors":
            continue
        with path.open("rb") as file:
            start = file.read(128)
        is_torch_archive = start.startswith(b"PK") and b"data.pkl" in start
        if path.suffix in _PICKLE_SUFFIXES or start.startswith(_PICKLE_STARTS) or is_torch_archive:
            raise CheckFailed(
                f"{relative} is a pickle, which can run code when it is opened. Remove it, and "
                f"keep all weights in {WEIGHTS_FILE}."
            )
    return f"{(subject.folder / WEIGHTS_FILE).stat().st_size / 1e6:.1f} MB"


def _section(text: str, heading: str) -> str:
    """What stands under the headings that match, down to the next heading of their rank."""
    pattern = rf"^(#{{2,}})[ \t][^\n]*(?:{heading})[^\n]*\n(.*?)(?=^(?!\1#)#+[ \t]|\Z)"
    found = re.findall(pattern, text, re.IGNORECASE | re.MULTILINE | re.DOTALL)
    return "".join(body for _, body in found).strip()


def _card(subject: Subject) -> str:
    if not subject.model.card.strip():
        raise CheckFailed(
            f"there is no card. Write {CARD_FILE}, with licence, training data and measures."
        )
    metadata = card_metadata(subject.model.card)
    text = visible_text(subject.model.card)
    missing = []
    if metadata.get("license") in (None, "", "unknown"):
        missing.append("a line such as `license: cc-by-4.0` in the metadata at its top")
    if not _section(text, "training|data"):
        missing.append("a section `## Training data`")
    if not re.search(r"\d", _section(text, "measure|evaluation|results")):
        missing.append("a section `## Measures` with figures")
    if missing:
        raise CheckFailed(f"the card is incomplete. Add to {CARD_FILE} {', and '.join(missing)}.")
    return f"licence {metadata['license']}"


safetensors_only = Check(_safetensors_only, "model")
card = Check(_card, "model")
