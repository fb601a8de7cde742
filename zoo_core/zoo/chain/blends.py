"""The option `voice` of a model whose voices can be blended."""

import math
from dataclasses import dataclass
from typing import Any

from zoo.base.errors import ZooError
from zoo.chain.options import Option


@dataclass(frozen=True)
class BlendOption(Option):
    """One of `words`, or several with weights, as in `pjs:0.7,lj:0.3`."""

    def shares(self, text: str) -> list[float]:
        """The share that `text` gives to each of `words`. They add up to 1."""
        if text in self.words:
            return [float(name == text) for name in self.words]
        weights = dict.fromkeys(self.words, 0.0)
        for item in text.split(","):
            name, colon, number = (part.strip() for part in item.partition(":"))
            name = super().check(name)
            try:
                weight = float(number) if colon else 1.0
            except ValueError:
                weight = math.nan
            if not 0 <= weight < 1e30:
                raise ZooError(
                    f"the weight of {name} in {self.name} must be a number from 0 up, as in "
                    f"'{name}:0.7', not {number!r}."
                )
            weights[name] += weight
        if not (total := sum(weights.values())):
            raise ZooError(f"the weights in {self.name} {text!r} must not all be 0.")
        return [weight / total for weight in weights.values()]

    def check(self, value: Any) -> Any:
        """Return a valid name or blend as it is, and refuse any other."""
        if not isinstance(value, str):
            return super().check(value)
        self.shares(value)
        return value


def voice_option(voices: tuple[str, ...]) -> BlendOption:
    """The option `voice` for these names, of which the first is the default."""
    if not voices or len(set(voices)) < len(voices):
        raise ValueError("voices must name at least one voice, and none twice")
    help_text = f"one of {', '.join(voices)}"
    if len(voices) > 1:
        help_text += f", or a blend such as {voices[0]}:0.7,{voices[-1]}:0.3"
    return BlendOption("voice", str, voices[0], help_text, words=voices)
