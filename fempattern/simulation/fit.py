"""Whether the waves that can grow fit on the domain."""

import numpy as np

from fempattern.analysis.advice import misfit_sentence
from fempattern.analysis.survey import Survey
from fempattern.fem.system import System

# With more modes than this expected in the band, some surely are.
_FEW = 10


def expected_modes(area: float, band: tuple[float, float]) -> float:
    """About how many modes of a domain lie in a band of k², by Weyl's law."""
    return area * (band[1] - band[0]) / (4 * np.pi)


def misfit(survey: Survey, system: System) -> str | None:
    """The cure, if the kinetics would give a pattern but no mode of the domain can grow.

    That must hold for the kinetics at every place and time, and in every direction.
    """
    main, mesh = survey.main, system.space.mesh
    if not survey.states or main.verdict != "turing" or system.motion:
        return None
    if any(way.verdict not in ("stable", "turing") for way in survey.everywhere):
        return None
    bands = np.array([way.band for way in survey.everywhere if way.band])
    low, high = bands.min(), bands.max()
    if expected_modes(mesh.area, (low, high)) > _FEW:
        return None
    from fempattern.analysis.modes import Modes  # spares most runs SciPy's solvers

    modes = Modes(system, main)
    below, up_to = map(modes.count_below, (low, high))
    if up_to > below or up_to >= modes.size:
        return None
    nearby = modes.nearest(high, min(up_to + 1, 40))[0]
    above = nearby[nearby > high]
    next_k2 = above[0] if len(above) else modes.first(up_to + 1)[-1]
    is_first = up_to == modes.count_below(1e-6 / mesh.area)
    return misfit_sentence(survey, next_k2 / high, is_first, mesh.extent)
