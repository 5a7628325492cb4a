"""A file dropped on the page becomes the domain."""

import re
from pathlib import Path
from tempfile import mkdtemp

from fempattern.errors import FempatternError
from fempattern.geometry import Mesh
from fempattern.geometry.reading import read_domain
from fempattern.live.session import Session

MAX_UPLOAD_BYTES = 32 << 20


class Uploads:
    """The page's name for a file is a label and gives the suffix. It never becomes a path."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._labels: dict[Path, str] = {}
        self._in_use: Path | None = None

    def use(self, session: Session, name: str, content: bytes) -> None:
        label = "".join(filter(str.isprintable, re.split(r"[/\\]", name)[-1]))[-100:] or "the file"
        suffix = re.search(r"\.[a-z0-9_]{1,12}$", label.lower())
        path = Path(mkdtemp(dir=self._folder), "domain" + (suffix[0] if suffix else ""))
        path.write_bytes(content)
        self._labels[path] = label
        try:
            _swap_domain(session, path, label)
        except FempatternError:
            path.unlink()
            raise
        if self._in_use:
            self._in_use.unlink()
        self._in_use = path

    def in_users_words(self, text: str) -> str:
        for path, label in self._labels.items():
            text = text.replace(str(path), label)
        return text


def _swap_domain(session: Session, path: Path, label: str) -> None:
    # This refuses scripts, which the case itself would run when it reads the file.
    domain = read_domain(path, allow_scripts=False)
    base, dimension = (
        session.choices.base,
        domain.points.shape[1] if isinstance(domain, Mesh) else 2,
    )
    growth = base.settings.domain.growth
    # What referred to places on the old shape has no meaning on the new one.
    tables = {
        "title": f"{base.name} on {label}",
        "domain": {
            "file": path,
            "area": base.domain.area,
            "remesh": "auto",
            "growth": growth if growth and len(growth) == dimension else None,
            **dict.fromkeys(["deform", "periodic", "stretch"]),
        },
        "boundary": dict.fromkeys(base.settings.boundary),
        "initial": {
            **dict.fromkeys(["from", "noise_region"]),
            "spikes": "centre" if base.settings.initial.spikes else None,
        },
    }
    session.use_shape(base.with_values(tables))
