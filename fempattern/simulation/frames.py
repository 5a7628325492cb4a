"""States at single moments, and their series on disk."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fempattern.errors import InputError, spelled, suggestion
from fempattern.fem.grid import Grid
from fempattern.files import replacing
from fempattern.output.vtk_files import read_vtu, write_pvd, write_vtu


@dataclass(frozen=True, eq=False)
class Frame:
    """The state at one time. `frame["s"]` holds one value for each row of `nodes`."""

    t: float
    grid: Grid = field(repr=False)
    fields: Mapping[str, np.ndarray] = field(repr=False)

    def __getitem__(self, name: str) -> np.ndarray:
        if (found := spelled(name, self.fields)) is None:
            raise InputError(f"There is no field '{name}'. {suggestion(name, self.fields)}")
        return self.fields[found]

    @property
    def nodes(self) -> np.ndarray:
        """(nodes, 2 or 3) coordinates."""
        return self.grid.nodes

    @property
    def cells(self) -> np.ndarray:
        """(triangles, 3 or 6) node numbers: the corners, then the middles of the sides."""
        return self.grid.cells


class _Scratch:
    """A temporary folder that lasts as long as something refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="fempattern-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(eq=False)
class Frames:
    """A sequence of `Frame`s, kept on disk so that memory does not grow with their number."""

    folder: Path | None = None
    entries: list[tuple[float, str]] = field(default_factory=list, repr=False)
    _scratch: _Scratch | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Frame:
        t, name = self.entries[index]
        assert self.folder
        return Frame(t, *read_vtu(self.folder / name))

    def __iter__(self) -> Iterator[Frame]:
        return map(self.__getitem__, range(len(self)))

    @property
    def times(self) -> np.ndarray:
        return np.array([t for t, _ in self.entries])

    def spread(self, count: int) -> list[int]:
        """The indices of at most `count` frames, evenly from the first to the last."""
        return (
            np.linspace(len(self) - 1, 0, min(count, len(self))).round().astype(int)[::-1].tolist()
        )

    def add(self, frame: Frame) -> None:
        if self.folder is None:
            self._scratch = _Scratch()
            self.folder = self._scratch.path
        name = _name(len(self))
        write_vtu(self.folder / name, frame.grid, frame.fields, time=frame.t)
        self.entries.append((frame.t, name))

    def so_far(self) -> Frames:
        return Frames(self.folder, list(self.entries), self._scratch)

    def write(self, folder: Path) -> None:
        """Make `folder`/series.pvd list these frames, copying them if they are elsewhere."""
        entries = self.entries
        if self.folder is not None and self.folder.resolve() != folder.resolve():
            entries = [(t, _name(index)) for index, (t, _) in enumerate(entries)]
            for (_, old), (_, new) in zip(self.entries, entries, strict=True):
                with replacing(folder / new) as scratch:
                    shutil.copyfile(self.folder / old, scratch)
        write_pvd(folder / "series.pvd", entries)


def _name(index: int) -> str:
    return f"frames/frame_{index:06d}.vtu"
