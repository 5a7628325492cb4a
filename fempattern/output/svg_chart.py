"""The dispersion curve as SVG text. Pages need it too often to wait for Matplotlib."""

import math
from typing import Any

import numpy as np

_WIDTH, _HEIGHT = 460, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 446, 12, 208


def rate_limits(rates: np.ndarray) -> tuple[float, float]:
    """The stretch of growth rates to show: zero and the peak, not the plunge beyond."""
    top = float(rates.max())
    depth = max(abs(top) * 3, 0.05 * float(np.ptp(rates)), 1e-12)
    low = max(float(rates.min()), min(top, 0) - depth) if rates.min() < 0 else -0.1 * depth
    return low, max(top, 0) + 0.12 * (max(top, 0) - low)


def _ticks(low: float, high: float) -> np.ndarray:
    rough = (high - low) / 5
    unit = 10.0 ** math.floor(math.log10(rough))
    step = unit * next(factor for factor in (1, 2, 5, 10) if factor * unit >= rough)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)


def dispersion_svg(k2: np.ndarray, rates: np.ndarray) -> str:
    low, high = rate_limits(rates)

    def x(value: np.ndarray) -> np.ndarray:
        return np.interp(value, (0, k2[-1]), (_LEFT, _RIGHT))

    def y(value: Any) -> Any:
        return np.interp(value, (low, high), (_BOTTOM, _TOP))

    def points(values: np.ndarray, shown: np.ndarray) -> str:
        return " ".join(
            f"{a:.1f},{b:.1f}" for a, b in zip(x(k2[shown]), y(values[shown]), strict=True)
        )

    visible = rates >= low
    visible = visible | np.append(visible[1:], False) | np.append(False, visible[:-1])
    zero = float(y(0))
    parts = [
        f'<polygon fill="#e3b778" points="{_LEFT},{zero:.1f} {points(np.maximum(rates, 0), k2 >= 0)} {_RIGHT},{zero:.1f}"/>',
        f'<path d="M{_LEFT},{_TOP}V{_BOTTOM}H{_RIGHT}M{_LEFT},{zero:.1f}H{_RIGHT}" fill="none" stroke="#8a8178"/>',
        f'<polyline fill="none" stroke="#33211a" stroke-width="2" points="{points(rates, visible)}"/>',
        *(
            f'<text x="{x(t):.1f}" y="{_BOTTOM + 16}" text-anchor="middle">{t:g}</text>'
            for t in _ticks(0, k2[-1])
        ),
        *(
            f'<text x="{_LEFT - 6}" y="{y(t) + 4:.1f}" text-anchor="end">{t:g}</text>'
            for t in _ticks(low, high)
        ),
        f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">squared wavenumber k²</text>',
        f'<text transform="translate(12,{(_TOP + _BOTTOM) / 2}) rotate(-90)" text-anchor="middle">growth rate</text>',
    ]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Dispersion curve" '
        f'font-size="12" fill="#4a433d">{"".join(parts)}</svg>'
    )
