"""Saving a model's card, which must never cost an author the one that is in the folder."""

import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.chain.model import Model
from zoo.io.files import read_text, replacing, write_text
from zoo.store.card_pictures import find_pictures

_log = logging.getLogger(__name__)


def _copy_pictures(card: str, origin: Path, folder: Path) -> None:
    for name, picture in find_pictures(origin, card).items():
        if not os.path.lexists(folder / name):
            with replacing(folder / name) as temporary:
                shutil.copyfile(picture, temporary)


def save_card(model: Model, path: Path) -> None:
    """Write the card and its pictures, unless another card is there.

    The card that the model came with gives way to `model.card`, which is then an edit of it.
    """
    origin, original = model.card_origin or (None, None)
    placeholder = f"# {path.parent.resolve().name}\n"
    present = None if path.exists() else placeholder
    with suppress(ZooError, OSError):  # one that cannot be read is someone's card too
        present = read_text(path)
    is_edit = model.card and origin and present == original
    if present not in (placeholder, model.card) and not is_edit:
        if model.card and (model.card != original or origin != path.absolute()):
            _log.warning("%s is kept. Remove it and save again for the model's own card.", path)
        return
    card = model.card or placeholder
    if origin:
        _copy_pictures(card, origin, path.parent)
    if not path.exists() or card != present:
        write_text(path, card)
    if origin in (None, path.absolute()):
        model.card_origin = path.absolute(), card
