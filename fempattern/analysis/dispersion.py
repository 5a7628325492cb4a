"""How small waves on a steady state grow: the eigenvalues of J − k²D."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

VERDICTS = ("stable", "turing", "oscillatory", "turing-hopf", "unstable")
_ROUNDING = 1e-10


def growth_rates(jacobians: np.ndarray, diffusion: np.ndarray, k2: np.ndarray) -> np.ndarray:
    matrices = jacobians - (k2[..., None] * diffusion)[..., None] * np.eye(jacobians.shape[-1])
    return np.linalg.eigvals(matrices).real.max(axis=-1)


def stationary_bands(jacobians: np.ndarray, diffusion: np.ndarray) -> np.ndarray:
    """(…, 2): the k² between which a wave grows without oscillating, or NaN.

    The ends are roots of det(J − k²D). Where there are several bands, this is the last.
    """
    count = jacobians.shape[-1]
    scale = np.abs(jacobians).max(axis=(-2, -1))[..., None] + 1e-100
    unit = scale / (diffusion.max(axis=-1, keepdims=True) + 1e-100)
    j, d = jacobians / scale[..., None], (diffusion * unit / scale)[..., None] * np.eye(count)
    # J or D may be singular, so the roots are found about an arbitrary negative k².
    shift = -0.7371
    with np.errstate(all="ignore"):
        inverses = np.linalg.eigvals(np.linalg.pinv(j - shift * d) @ d)
        roots = shift + 1 / inverses.real
    is_root = (inverses.imag == 0) & (np.abs(inverses) > 1e-13) & (roots > _ROUNDING)
    ends = np.sort(np.where(is_root, roots, np.inf), axis=-1)
    ends = np.concatenate([np.zeros_like(scale), ends, np.full_like(scale, np.inf)], axis=-1)
    band = np.full((*jacobians.shape[:-2], 2), np.nan)
    for index in range(count + 1):
        low, high = ends[..., index], ends[..., index + 1]
        inside = np.where(np.isinf(high), 2 * low + 1, (low + high) / 2)
        inside = np.where(np.isinf(inside), 1, inside)[..., None, None]
        grows = np.isfinite(low) & (np.linalg.det(inside * d - j) < -1e-15)
        band[grows] = np.stack([low, high], axis=-1)[grows]
    return band * unit


def classify(jacobians: np.ndarray, diffusion: np.ndarray) -> np.ndarray:
    """Indices into `VERDICTS`, from uniform disturbances and stationary waves."""
    scale = np.abs(jacobians).max(axis=(-2, -1))[..., None]
    growing = (np.linalg.eigvals(jacobians).real > _ROUNDING * scale).sum(axis=-1)
    has_band = np.isfinite(stationary_bands(jacobians, diffusion)[..., 0])
    # An odd number of growing directions is a saddle: the state runs off to another one.
    return np.where(growing % 2, 4, 2 * (growing > 0) + has_band)


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The linear behaviour of one steady state."""

    state: np.ndarray
    jacobian: np.ndarray
    diffusion: np.ndarray

    def growth(self, k2: np.ndarray | float) -> np.ndarray:
        return growth_rates(self.jacobian, self.diffusion, np.asarray(k2, float))

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self.jacobian)

    @property
    def speed(self) -> float:
        """The rate of the fastest reaction."""
        return float(np.abs(self.eigenvalues).max())

    @cached_property
    def band(self) -> tuple[float, float] | None:
        low, high = stationary_bands(self.jacobian, self.diffusion)
        return None if np.isnan(low) else (float(low), float(high))

    @cached_property
    def verdict(self) -> str:
        verdict = VERDICTS[classify(self.jacobian, self.diffusion)]
        # With three species, travelling waves can grow where no stationary ones do.
        return "oscillatory" if verdict == "stable" and self.grows else verdict

    @property
    def grows(self) -> bool:
        return self.fastest[1] > _ROUNDING * self.speed

    @cached_property
    def natural_k2(self) -> np.ndarray:
        """For each species that both reacts and diffuses, where the two balance."""
        own = np.abs(np.diag(self.jacobian))
        rates = np.where(own > 0, own, self.speed)
        both = (rates > 0) & (self.diffusion > 0)
        return rates[both] / self.diffusion[both]

    @cached_property
    def samples(self) -> np.ndarray:
        """Values of k², from 0, that cover all that happens."""
        natural = self.natural_k2 if len(self.natural_k2) else np.ones(1)
        sweep = np.geomspace(1e-3 * natural.min(), 1e3 * natural.max(), 160)
        inside = np.linspace(*self.band, 9) if self.band and np.isfinite(self.band[1]) else sweep
        return np.unique([0, *sweep, *inside])

    @cached_property
    def fastest(self) -> tuple[float, float]:
        """The k² that grows fastest or decays slowest, and its rate."""
        k2 = _narrowed(self.samples, lambda k2: int(np.argmax(self.growth(k2))))
        rate, uniform = float(self.growth(k2)), float(self.growth(0))
        return (k2, rate) if rate > uniform + _ROUNDING * self.speed else (0.0, uniform)

    @cached_property
    def largest_growing_k2(self) -> float | None:
        """Infinite if ever shorter waves grow, as they can when a species does not diffuse."""
        if not self.grows:
            return None
        if self.growth(self.samples[-1]) > 0:
            return np.inf
        samples = np.union1d(self.samples, self.fastest[0])
        return _narrowed(
            samples, lambda k2: int(np.flatnonzero(self.growth(k2) > 0).max(initial=0))
        )

    @cached_property
    def pattern_k2(self) -> float | None:
        """The scale to expect of a pattern, or of fronts if none grows by itself."""
        if self.band and self.band[0] > 0 and np.isfinite(self.band[1]):
            inside = self.band[0] < self.fastest[0] < self.band[1]
            return self.fastest[0] if inside else float(np.sqrt(np.prod(self.band)))
        if not len(self.natural_k2):
            return None
        if 0 < self.fastest[0] < (self.samples[-2] if self.grows else self.natural_k2.max()):
            return self.fastest[0]
        # Where all just decays, no front forms that would need the shortest length.
        return float(self.natural_k2.max() if self.grows else self.natural_k2.min())

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """k² and growth rates over the stretch worth plotting."""
        last = self.largest_growing_k2
        reach = 1.35 * last if last and np.isfinite(last) else 3 * (self.pattern_k2 or 1)
        k2 = max(reach, 1.5 * (self.pattern_k2 or 0)) * np.linspace(0, 1, 240) ** 1.5
        return k2, self.growth(k2)

    @property
    def activator(self) -> int:
        return int(np.argmax(np.diag(self.jacobian)))

    @property
    def ratio(self) -> float | None:
        """Of two species, the other one's diffusivity over the activator's."""
        if len(self.state) != 2:
            return None
        slow, fast = self.diffusion[self.activator], self.diffusion[1 - self.activator]
        return float(fast / slow) if slow else np.inf

    @property
    def critical_ratio(self) -> float | None:
        """The `ratio` above which a band exists, if there is one."""
        if len(self.state) != 2:
            return None
        own, other = sorted(np.diag(self.jacobian), reverse=True)
        determinant = np.linalg.det(self.jacobian)
        if not (own > 0 > other and determinant > -_ROUNDING * own * -other):
            return None
        determinant = max(determinant, 0)
        return float(((np.sqrt(determinant) + np.sqrt(determinant - own * other)) / own) ** 2)

    @property
    def conditions(self) -> dict[str, bool]:
        """Turing's four, for two species; d is the second diffusivity over the first."""
        if len(self.state) != 2:
            return {}
        (fu, gv), (du, dv) = np.diag(self.jacobian), self.diffusion
        determinant, mixed = np.linalg.det(self.jacobian), dv * fu + du * gv
        return {
            "tr J < 0": bool(fu + gv < 0),
            "det J > 0": bool(determinant > 0),
            "d·fu + gv > 0": bool(mixed > 0),
            "(d·fu + gv)² > 4d·det J": bool(mixed**2 > 4 * du * dv * determinant),
        }

    @property
    def period(self) -> float | None:
        """Of uniform oscillations about the state, growing or not."""
        leading = self.eigenvalues[np.argmax(self.eigenvalues.real)]
        return float(2 * np.pi / abs(leading.imag)) if leading.imag else None


def _narrowed(samples: np.ndarray, pick: Callable[[np.ndarray], int]) -> float:
    """Zoom in, again and again, on the sample that `pick` chooses."""
    for _ in range(7):
        index = pick(samples)
        best = samples[index]
        samples = np.linspace(
            samples[max(index - 1, 0)], samples[min(index + 1, len(samples) - 1)], 21
        )
    return float(best)


def wavelength(k2: float | None) -> float | None:
    return float(2 * np.pi / np.sqrt(k2)) if k2 else None
