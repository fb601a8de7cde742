"""Model cards in the Hub's format: YAML metadata between two rules, then Markdown."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

from zoo.base.errors import ZooError, first_line
from zoo.base.limits import (
    MAX_CARD_METADATA_CHARACTERS,
    MAX_CARD_METADATA_DEPTH,
    MAX_CARD_METADATA_VALUES,
)

_FRONT_MATTER = re.compile(
    r"\A\s*---[ \t]*\r?\n(.*?)^---[ \t]*(?:\r?\n|\Z)", re.DOTALL | re.MULTILINE
)


def card_text(card: str) -> str:
    """A card's Markdown, without the metadata at its top."""
    return _FRONT_MATTER.sub("", card)


def visible_text(card: str) -> str:
    """What a reader sees of a card: its Markdown without the comments."""
    # A search from every comment that is never closed would take quadratic time.
    closed, end, rest = card_text(card).rpartition("-->")
    text = re.sub(r"<!--.*?-->", "", closed + end, flags=re.DOTALL) + rest
    return re.sub(r"\n{3,}", "\n\n", text)


def _check_size(metadata: str) -> None:
    """An alias counts as all that it stands for, which a few lines can make billions."""

    def require(count: int, limit: int, unit: str) -> None:
        if count > limit:
            raise ZooError(f"the metadata at the top of the card has more than {limit:,} {unit}.")

    require(len(metadata), MAX_CARD_METADATA_CHARACTERS, "characters")
    values = 0
    anchored: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(metadata, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            anchored[anchor] = values - before
        values += anchored.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        require(len(opened), MAX_CARD_METADATA_DEPTH, "levels of nesting")
        require(values, MAX_CARD_METADATA_VALUES, "values")


def card_metadata(card: str) -> dict[str, Any]:
    """The YAML metadata at the top of a card. It is empty if there is none."""
    text = found[1] if (found := _FRONT_MATTER.match(card)) else ""
    try:
        _check_size(text)
        metadata = yaml.safe_load(text) or {}
    # A value that does not fit its tag, such as `!!bool maybe`, raises Python's own errors.
    except (yaml.YAMLError, ArithmeticError, AttributeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise ZooError(f"the metadata at the top of the card is not valid YAML: {cause}") from error
    if not isinstance(metadata, dict):
        raise ZooError("the metadata at the top of the card must be lines of `name: value`.")
    return metadata


def with_metadata(card: str, additions: Mapping[str, Any]) -> str:
    """The card with `additions` in its metadata, in place of any entries of the same names."""
    merged = card_metadata(card) | dict(additions)
    try:
        metadata = yaml.safe_dump(merged, sort_keys=False, allow_unicode=True)
    except ValueError as error:  # a number with more digits than Python prints
        raise ZooError(f"the card's metadata cannot be written: {first_line(error)}.") from error
    return f"---\n{metadata}---\n{card_text(card)}"
