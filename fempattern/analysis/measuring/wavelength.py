"""The wavelength at the peak of a field's spectrum, on any domain.

The modes of the Laplacian take the place of Fourier's. Lanczos steps from the field give its power
over their wavenumbers without finding a single mode. Sharp edges only add harmonics, which leave
the peak where it is, whereas they would bias any mean over the whole spectrum.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from fempattern.analysis.measuring.sampled import Sampled
from fempattern.geometry.triangles import dot

# The half-width of a peak, in the logarithm of the wavenumber.
_PEAK = 0.3
_MAX_STEPS = 1500
_POINTS_PER_WAVE = 20


def wavelength(field: Sampled, spacing: float) -> float:
    """`spacing` is a rough guess; waves many times longer are a trend beneath the pattern."""
    step = min(spacing, 1.0, np.sqrt(field.areas.sum())) / _POINTS_PER_WAVE
    if len(field.values) > max(50_000, 6 * field.areas.sum() / step**2):
        field = _coarsened(field, step)
    matrix, squared_side = _laplacian(field)
    roots = np.sqrt(field.masses)
    vector = roots * (field.values - np.average(field.values, weights=field.masses))
    vector /= np.sqrt(dot(vector, vector)) or 1.0
    previous, diagonal, beside = np.zeros_like(vector), [], [0.0]
    check, least = 40, min(2 * np.pi / spacing / 6, 20.0 / field.areas.sum() ** 0.5)
    while True:
        product = matrix @ vector
        product -= beside[-1] * previous
        diagonal.append(dot(product, vector))
        product -= diagonal[-1] * vector
        beside.append(np.sqrt(dot(product, product)))
        exhausted = beside[-1] <= 1e-8 * diagonal[0] or len(diagonal) == _MAX_STEPS
        if exhausted or len(diagonal) == check:
            squares, modes = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
            number, is_resolved = _peak(np.sqrt(squares.clip(1e-12)), modes[0] ** 2, least)
            if exhausted or is_resolved or len(diagonal) > 2 * len(vector):
                break
            check = check * 3 // 2
        previous, vector = vector, product / beside[-1]
    if number < 1e-3:  # Separate pieces, each of one colour.
        return float(np.sqrt(field.areas.sum()))
    # Lumped linear triangles take a wave for longer than it is, by a known share.
    shortfall = min(number**2 * squared_side / 32, 0.2)
    return 2 * np.pi / (number * (1 + shortfall + 3 * shortfall**2))


def _peak(numbers: np.ndarray, power: np.ndarray, least: float) -> tuple[float, bool]:
    """The wavenumber of the fundamental, and whether the spectrum is fine enough around it."""
    if power[numbers > least].sum() > 0.02:
        power = np.where(numbers > least, power, 0)
    logs = np.log(numbers)

    def window(centre: np.ndarray) -> np.ndarray:
        return power * (1 - ((logs - centre) / _PEAK) ** 2).clip(0)

    heights = window(logs[:, None]).sum(axis=1)
    # Small spots put as much power into their harmonics: take the first peak that stands out.
    centre = logs[np.argmax((heights >= 0.6 * heights.max()) & (power > 1e-6))]
    for _ in range(30):
        centre = np.average(logs, weights=window(centre))
    near = np.abs(logs - centre) < _PEAK
    is_alone = power[near].max() > 0.995 and len(numbers) > 150
    return float(np.exp(centre)), bool(
        near.sum() >= 7 or is_alone or (logs < centre + _PEAK).sum() >= 24
    )


def _laplacian(field: Sampled) -> tuple[sparse.csr_array, float]:
    """The stiffness matrix scaled to unit masses, and the mean squared side of a triangle."""
    weights, squared_side = np.empty(field.sites.shape), 0.0
    for batch, corners in field.batches():
        sides, areas = corners[:, [1, 2, 0]] - corners, field.areas[batch]
        # Half the cotangent of the angle that faces each side.
        weights[batch] = -dot(sides[:, [1, 2, 0]], sides[:, [2, 0, 1]])
        weights[batch] /= 4 * np.where(areas > 0, areas, np.inf)[:, None]
        squared_side += areas @ dot(sides, sides).mean(axis=1)
    ends = (field.sites.ravel(), field.sites[:, [1, 2, 0]].ravel())
    links = sparse.csr_array((weights.ravel(), ends), shape=(len(field.values),) * 2)
    links = links + links.T
    matrix = sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)
    scales = 1 / np.sqrt(np.where(field.masses > 0, field.masses, np.inf))
    matrix.data *= np.repeat(scales, np.diff(matrix.indptr)) * scales[matrix.indices]
    return matrix, squared_side / field.areas.sum()


def _coarsened(field: Sampled, step: float) -> Sampled:
    """Merge the points in each box of side `step`: a needlessly fine mesh needs many more steps.

    The result is cut open along periodic seams, which matters little to the peak.
    """
    boxes = np.floor(field.points / step).astype(np.int64)
    boxes -= boxes.min(axis=0)
    values, weights = np.zeros(len(boxes)), np.zeros(len(boxes))
    values[field.triangles], weights[field.triangles] = field.values[field.sites], 1
    keys = np.ravel_multi_index(tuple(boxes.T), tuple(boxes.max(axis=0) + 1))
    group = np.unique(keys, return_inverse=True)[1].astype(np.int32)
    counts = np.bincount(group, weights).clip(1)
    *coordinates, values = (
        np.bincount(group, weights * x) / counts for x in (*field.points.T, values)
    )
    triangles = group[field.triangles]
    triangles = triangles[(triangles != triangles[:, [1, 2, 0]]).all(axis=1)]
    coarse = Sampled(np.column_stack(coordinates), triangles, triangles, values, field.unit)
    # A domain narrower than the boxes would fall apart.
    intact = len(triangles) and abs(coarse.areas.sum() / field.areas.sum() - 1) < 0.15
    return coarse if intact else field
