"""Settings under which runs on different meshes take the very same time steps.

They then approximate one time-discrete problem, so their differences hold no time error.
"""

from dataclasses import replace

import numpy as np

from fempattern.simulation.discretisation import Meshed
from fempattern.simulation.problem import Problem
from fempattern.simulation.run import Run
from fempattern.stepping.schemes import SCHEMES


def for_both_elements(problem: Problem) -> tuple[Problem, list[str]]:
    """The problem with P2 and without frames, and a note if its scheme had to change."""
    settings, notes = problem.settings, []
    options = {"element": "P2", "lumped": False, "every": "never"}
    if SCHEMES[settings.time.scheme].needs_lumping:
        notes.append(f"The scheme {settings.time.scheme} has no P2 form, so sbdf2 is used.")
        options["scheme"] = "sbdf2"
    return replace(problem, settings=settings.with_options(options)), notes


def with_fixed_steps(problem: Problem, meshed: Meshed) -> Problem:
    """A trial run on the coarsest mesh settles any step or duration that is still open."""
    run, settings = Run(problem, meshed), problem.settings
    steps, counts, ends = [], [], {}
    is_open = settings.time.dt == "auto" or any(leg.duration is None for leg in problem.legs)
    run.batch(most=1)  # also loads the compiled code, which would spoil the first timing
    if not is_open:
        return problem
    while run.stop_reason is None:
        before = run.steps
        run.batch()
        steps.append(run.stage.control.dt)
        counts.append(run.steps - before)
        ends[run.index] = run.t
    # Most of the trial's steps were longer than this one.
    dt = float(f"{np.quantile(np.repeat(steps or [run.stage.control.dt], counts or [1]), 0.3):.2g}")
    options: dict = {"dt": dt if settings.time.dt == "auto" else settings.time.dt}
    durations = [
        leg.duration or float(f"{ends.get(index, run.t) - ends.get(index - 1, 0):.3g}")
        for index, leg in enumerate(problem.legs)
    ]
    if settings.stage:
        stages = zip(settings.tables()["stage"], durations, strict=True)
        options["stages"] = [{**stage, "duration": duration} for stage, duration in stages]
    else:
        options["end"] = durations[0]
    return replace(problem, settings=settings.with_options(options))
