"""A model's linear behaviour over a domain and a span of time, and the scales that follow."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fempattern.analysis import steady_states
from fempattern.analysis.dispersion import VERDICTS, Dispersion, classify, wavelength
from fempattern.errors import InputError
from fempattern.expressions import SPACE, coordinates
from fempattern.models.model import Model

_PREFERRED = ("turing", "turing-hopf", "oscillatory")
_PLACES, _TIMES = 24, 5


@dataclass(frozen=True, eq=False)
class Survey:
    """The verdict is that of the domain's middle at the start; the scales allow for the rest.

    Attributes:
        points: spread over the domain, the one nearest its middle first.
        times: the start, and the end if it is known.
        near: typical initial values, if the user gave any.
    """

    model: Model
    points: np.ndarray
    times: tuple[float, float] = (0.0, 0.0)
    near: np.ndarray | None = None

    @cached_property
    def place(self) -> dict[str, float]:
        middle = {axis: float(value) for axis, value in coordinates(self.points[0]).items()}
        return {**middle, "t": self.times[0]}

    @cached_property
    def _wanted(self) -> np.ndarray | None:
        hint = self.model.steady_state
        return (
            np.array([hint.get(name, np.nan) for name in self.model.species]) if hint else self.near
        )

    @cached_property
    def states(self) -> list[Dispersion]:
        """Every steady state, the one in use first."""
        wanted = self._wanted
        start = None if wanted is None else np.nan_to_num(wanted, nan=1.0)
        roots = steady_states.find_all(self.model, self.place, start)
        if wanted is not None:
            roots = roots[np.argsort(np.nansum((roots - wanted) ** 2, axis=1), kind="stable")]
        found = [self._at(root, self.place) for root in roots[: steady_states.MOST_REPORTED]]
        if wanted is None:
            # Noise about the divide between two stable states grows into patches of each.
            is_bistable = sum(state.verdict == "stable" for state in found) > 1
            order = [*_PREFERRED, *("stable", "unstable")[:: -1 if is_bistable else 1]]
            found.sort(key=lambda state: order.index(state.verdict))
        return found

    @cached_property
    def main(self) -> Dispersion:
        """The steady state in use or, if there is none, the initial values in its place."""
        if self.states:
            return self.states[0]
        state = np.ones(len(self.model.species)) if self.near is None else self.near
        return self._at(state, self.place)

    def _at(self, state: np.ndarray, place: Mapping[str, Any]) -> Dispersion:
        """Of diffusion along the direction field and across it, the one that decides."""
        ways = self._both_ways(state, place)
        return max(ways, key=lambda way: way.fastest[1]) if len(ways) > 1 else ways[0]

    def _both_ways(self, state: np.ndarray, place: Mapping[str, Any]) -> list[Dispersion]:
        model = self.model
        jacobian = np.nan_to_num(model.jacobian_at(state, place), posinf=0, neginf=0)
        across = model.evaluate(model.diffusivities, state, place)
        along = across * model.evaluate(model.ratios, state, place)
        for table, values in (("diffusion", across), ("anisotropy", along)):
            for name, value in zip(model.species, values, strict=True):
                if not 0 <= value < np.inf:
                    raise InputError(
                        f"model.{table}.{name} comes out as {value:.4g}. Keep it finite, and at "
                        "0 or above."
                    )
        ways = [across, along] if model.anisotropy else [across]
        return [Dispersion(state, jacobian, diffusion) for diffusion in ways]

    @cached_property
    def everywhere(self) -> list[Dispersion]:
        """`main`, and its like at other places, times and directions."""
        varies = self.model.varies_with
        found = self._both_ways(self.main.state, self.place)
        if varies and self.states:
            points = self.points[: _PLACES if varies & set(SPACE) else 1]
            times = np.unique(np.linspace(*self.times, _TIMES if "t" in varies else 1))
            place = {**coordinates(points.repeat(len(times), 0)), "t": np.tile(times, len(points))}
            for index, state in enumerate(self.states_at(place).T):
                if np.isfinite(state).all():
                    found += self._both_ways(state, {k: v[index] for k, v in place.items()})
        return found

    def states_at(self, place: Mapping[str, Any]) -> np.ndarray:
        """The steady state in use, continued to other places or values of constants."""
        return steady_states.follow(self.model, self.main.state, {**self.place, **place})

    def with_constant(self, name: str, value: float) -> Dispersion:
        """`main` as it would be with one parameter changed."""
        place = {**self.place, name: value}
        state = steady_states.newton(self.model, self.main.state[:, None], place)[:, 0]
        return self._at(state, place)

    def verdicts_at(self, place: Mapping[str, Any]) -> np.ndarray:
        """The verdict at other places or values of constants; "none" without a steady state."""
        model, states, place = self.model, self.states_at(place), {**self.place, **place}
        jacobians = model.jacobian_at(states, place)
        across = model.evaluate(model.diffusivities, states, place)
        ways = np.array([across, across * model.evaluate(model.ratios, states, place)])
        valid = np.isfinite(states).all(axis=0) & np.isfinite(jacobians).all(axis=(1, 2))
        valid &= (np.isfinite(ways) & (ways >= 0)).all(axis=(0, 1))
        verdicts = np.full(len(valid), len(VERDICTS))
        verdicts[valid] = np.maximum(*(classify(jacobians[valid], d.T[valid]) for d in ways))
        return np.array([*VERDICTS, "none"])[verdicts]

    @cached_property
    def wavelength(self) -> float | None:
        """The finest that a pattern is expected to be, anywhere."""
        if self.model.patch and self.growth_rate <= 0:  # seeds grow into sharp fronts
            return wavelength(max(way.natural_k2.max(initial=0) for way in self.everywhere))
        return wavelength(max(way.pattern_k2 or 0 for way in self._deciding))

    @cached_property
    def shortest_wavelength(self) -> float | None:
        """The shortest that grows anywhere."""
        k2 = [way.largest_growing_k2 or 0 for way in self.everywhere]
        return wavelength(max((value for value in k2 if value < np.inf), default=0))

    @property
    def _deciding(self) -> list[Dispersion]:
        return [way for way in self.everywhere if way.grows] or self.everywhere

    @property
    def growth_rate(self) -> float:
        """The fastest anywhere; not positive if nothing grows."""
        return max(way.fastest[1] for way in self.everywhere)

    def time_scale(self, extent: float) -> float:
        """The time in which a pattern grows, or else fades, by a factor of e."""
        speed = max(way.speed for way in self.everywhere)
        if speed == 0:
            moving = self.main.diffusion[self.main.diffusion > 0]
            return float(extent**2 / (np.pi**2 * moving.min())) if len(moving) else 1.0
        is_neutral = max(abs(float(self.main.growth(0))), self.growth_rate) < 1e-9 * speed
        if is_neutral and self.main.period:
            return 1 / speed  # neutral oscillations never grow or fade, however long one waits
        # At a threshold the rate is zero, and nonlinear terms set the pace.
        return 1 / max(abs(self.growth_rate), speed / 300)

    def assumptions(self) -> list[str]:
        """What the verdict rests on, where that is not everything."""
        model, notes = self.model, []
        if len(self.states) > 1:
            why = (
                "the likeliest to pattern"
                if self._wanted is None
                else "nearest to the given values"
            )
            notes.append(
                f"There are {len(self.states)} steady states; {self.describe(self.main.state)} "
                f"is used, as {why}. Choose another with model.steady_state."
            )
        if self.states and not steady_states.is_isolated(self.main.jacobian):
            notes.append(
                "The steady state is one of a family, since the reactions conserve something; "
                "model.steady_state or the initial values choose among them."
            )
        if model.varies_with:
            names = [name for name in self.place if name in model.varies_with]
            frozen = ", ".join(f"{name} = {self.place[name]:.3g}" for name in names)
            notes.append(
                f"Parameters vary with {', '.join(names)}; the analysis assumes their values at "
                f"{frozen} everywhere."
            )
            if len(self.everywhere) > 2:
                share = np.mean([way.band is not None for way in self.everywhere[1:]])
                notes[-1] += f" A pattern can grow at {share:.0%} of the places and times sampled."
        if model.anisotropy:
            notes.append(
                "Diffusion is anisotropic; the analysis takes waves along or across the "
                "direction, whichever grow faster, and the modes of plain diffusion."
            )
        return notes

    def describe(self, state: np.ndarray) -> str:
        pairs = zip(self.model.species, state, strict=True)
        return "(" + ", ".join(f"{name} = {value:.6g}" for name, value in pairs) + ")"
