"""The prediction in one sentence, and the cure if no pattern will form."""

import math
from collections.abc import Callable, Container

import numpy as np

from fempattern.analysis.dispersion import Dispersion, wavelength
from fempattern.analysis.survey import Survey
from fempattern.errors import InputError


def sentence(survey: Survey) -> str:
    """What the kinetics do on a large enough domain."""
    if not survey.states:
        return (
            "No prediction: the reactions have no uniform steady state. Check their signs, or "
            "give initial.values and time.end and watch the run."
        )
    main = survey.main
    length = wavelength(main.pattern_k2)
    if main.verdict == "stable" and any(way.band for way in survey.everywhere):
        return (
            "A pattern can form, but only in part of the domain or of the run, with a wavelength "
            f"down to {survey.wavelength:.3g}."
        )
    if main.verdict == "stable":
        return _why_stable(survey)
    stable = [survey.describe(way.state) for way in survey.states if way.verdict == "stable"]
    if main.verdict == "unstable" and len(stable) > 1:
        return (
            f"No Turing pattern, but patches: {survey.describe(main.state)} divides the stable "
            f"states {stable[0]} and {stable[1]}, and the fronts between them move."
        )
    if main.verdict == "unstable":
        return (
            f"No Turing pattern here: the state {survey.describe(main.state)} is unstable even "
            "without diffusion, and the solution leaves it. Choose another with "
            "model.steady_state."
        )
    if main.largest_growing_k2 == np.inf:
        return (
            "No pattern of a definite size: ever shorter waves grow, so the mesh would decide "
            "the result. Give every species a diffusivity above 0."
        )
    if main.verdict == "turing":
        return (
            f"A pattern will form, with a wavelength near {length:.3g}; it grows tenfold in a "
            f"time of {math.log(10) / main.fastest[1]:.3g}."
        )
    if main.growth(0) <= 0:
        return f"No still pattern: waves of length {length:.3g} grow, but they oscillate or travel."
    period = f" with a period near {main.period:.3g}" if main.period else ""
    if main.verdict == "turing-hopf":
        return (
            f"A pattern with a wavelength near {length:.3g} competes with uniform oscillation"
            f"{period}; the initial values decide which wins."
        )
    return f"No still pattern: the uniform state oscillates{period}. {_other_parameter(survey)}"


def _why_stable(survey: Survey) -> str:
    main = survey.main
    if survey.model.patch:
        return (
            "Small noise fades, but this model can grow a pattern from seed patches, which "
            "linear analysis cannot foresee."
        )
    if not main.jacobian.any():
        return "No lasting pattern: no reaction acts near the steady state, so diffusion wins."
    if main.critical_ratio is None or not main.ratio:
        if np.diag(main.jacobian).max() <= 0 and len(main.state) <= 2:
            cause = "no species promotes its own growth at the steady state"
        else:
            cause = "every wave decays"
        return f"No lasting pattern: {cause}. {_other_parameter(survey)}"
    names = frozenset().union(*(d.names for d in survey.model.diffusivities))
    lever = _lever(survey, names, lambda way: way.ratio, keeps=lambda way: way.jacobian)
    if lever is None:
        slow, fast = (survey.model.species[k] for k in (main.activator, 1 - main.activator))
        return (
            f"No lasting pattern: {fast} diffuses {main.ratio:.3g} times as fast as {slow}, which "
            f"is below {main.critical_ratio:.3g}. Raise model.diffusion.{fast}."
        )
    name, value, power = lever
    critical = value * (main.critical_ratio / main.ratio) ** (1 / power)
    digits = next((n for n in range(3, 9) if f"{value:.{n}g}" != f"{critical:.{n}g}"), 3)
    side, cure = ("below", "Raise {} above") if power > 0 else ("above", "Lower {} below")
    return (
        f"No lasting pattern: {name} = {value:g} is {side} {critical:.{digits}g}. "
        f"{cure.format(name)} that."
    )


def misfit_sentence(survey: Survey, factor: float, is_first: bool, extent: float) -> str:
    """For a domain with no mode in the band, whose next k² is `factor` times the band's top."""
    cure = f"domain.size = {extent * math.sqrt(factor):.3g}"
    if lever := _lever(
        survey, survey.model.constants, lambda way: way.band and way.band[1], keeps=_band_shape
    ):
        name, value, power = lever
        cure = (
            f"{name} = {value * factor ** (1 / power):.3g}{' down' * (power < 0)}, or from {cure}"
        )
    if is_first:
        return f"The domain is too small; the first mode fits from {cure}."
    return f"No mode of the domain lies in the narrow band that grows; the next fits from {cure}."


def _band_shape(way: Dispersion) -> np.ndarray:
    return np.array([way.band[0] / way.band[1] if way.band else np.nan])


def _lever(
    survey: Survey,
    names: Container[str],
    quantity: Callable[[Dispersion], float | None],
    keeps: Callable[[Dispersion], np.ndarray],
) -> tuple[str, float, float] | None:
    """Of the named parameters, one that `quantity` is a power of; its value; that power."""
    found = []
    for name, value in survey.model.constants.items():
        if name not in names:
            continue
        try:
            ways = [survey.main, *(survey.with_constant(name, value * n) for n in (2, 4))]
        except InputError:
            continue
        one, two, four = (quantity(way) or np.nan for way in ways)
        is_power = math.isclose(two / one, four / two) and not math.isclose(two, one)
        if is_power and np.allclose(keeps(ways[1]), keeps(ways[0])):
            found.append((name, value, math.log2(two / one)))
    return max(found, key=lambda lever: lever[2], default=None)


def _other_parameter(survey: Survey) -> str:
    """The smallest change of a single parameter that gives a Turing pattern."""
    constants = {name: value for name, value in survey.model.constants.items() if value}
    factors = np.outer(np.geomspace(1.05, 30, 16), [1, 1]).ravel() ** np.tile([1, -1], 16)
    trials = [(name, float(f"{v * f:.2g}")) for f in factors for name, v in constants.items()]
    if trials:
        place = {
            name: np.array([tried if changed == name else value for changed, tried in trials])
            for name, value in constants.items()
        }
        if len(hits := np.flatnonzero(survey.verdicts_at(place) == "turing")):
            return "Try {} = {:g}.".format(*trials[hits[0]])
    return "A pattern needs a slow species that promotes itself and a fast one that checks it."
