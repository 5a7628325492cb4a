"""Which species makes the coat, and where the coat is dark."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fempattern.analysis.survey import Survey
from fempattern.models.model import Model
from fempattern.output.style import Style
from fempattern.simulation.settings import Output
from fempattern.simulation.validation import validated

# A field that varies by less than this share of its size counts as uniform.
FLAT = 1e-4
# And one that varies by less than this holds little but rounding errors.
ROUNDING = 1e-9
_COAT_KEYS = ("species", "threshold", "dark")


@dataclass(frozen=True)
class Coat:
    """`levels` holds the steady state of each species; a threshold of None follows it."""

    species: str
    dark: str
    threshold: float | None
    levels: dict[str, float]
    is_faded: bool = False

    @classmethod
    def of(cls, output: Output, survey: Survey, *, is_faded: bool = False) -> "Coat":
        model = survey.model
        levels = dict(zip(model.species, map(float, survey.main.state), strict=True))
        species = output.species or _default_species(model, levels)
        name = model.species[model.index(species, "output.species")]
        return cls(name, output.dark or "above", output.threshold, levels, is_faded)

    def with_options(
        self, model: Model, output: Output, options: Mapping[str, Any]
    ) -> tuple["Coat", Output]:
        """This coat and its look, changed by the given keys of [output]."""
        given = {key: value for key, value in options.items() if value is not None}
        look = validated(Output, {**output.model_dump(exclude={*_COAT_KEYS}), **given}, "output")
        species = model.species[model.index(look.species or self.species, "output.species")]
        threshold = look.threshold
        if threshold is None and species == self.species:
            threshold = self.threshold
        return replace(
            self, species=species, dark=look.dark or self.dark, threshold=threshold
        ), look

    def style(self, output: Output, values: np.ndarray) -> Style:
        look = output.model_dump(include={"palette", "isolines", "mesh", "view", "width"})
        return Style(
            threshold=self.threshold_for(values), dark=self.dark, label=self.species, **look
        )

    def unfaded(self) -> "Coat":
        """The coat of the frames, which show a pattern before it faded."""
        return replace(self, is_faded=False)

    def threshold_for(self, values: np.ndarray) -> float:
        if self.threshold is not None:
            return self.threshold
        level, low, high = self.levels[self.species], float(values.min()), float(values.max())
        size = max(abs(low), abs(high), abs(level))
        margin = FLAT * (size if size > 1e-6 else 1)
        if self.is_faded and low - margin <= level <= high + margin:
            # The sign of what little is left is no pattern.
            return high + margin if self.dark == "above" else low - margin
        margin = FLAT * (high - low) + ROUNDING * size
        if np.mean(np.abs(values - level) <= margin) > 0.2:
            # Skin that a spike has not reached lies at the steady state, and stays light.
            return level + margin if self.dark == "above" else level - margin
        margin = 0.05 * (high - low)
        if high - low > 100 * FLAT * size and not low + margin < level < high - margin:
            return (low + high) / 2  # the pattern lies to one side of the steady state
        return level


def _default_species(model: Model, levels: dict[str, float]) -> str:
    """The first, or the one that seed patches add."""
    return next((k for k, value in model.patch.items() if value > levels[k]), model.species[0])
