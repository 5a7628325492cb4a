"""`fempattern presets` and `fempattern init`"""

from pathlib import Path

from fempattern.case.catalogue import grouped_titles, preset_paths
from fempattern.cli.console import show, show_json, tell
from fempattern.errors import InputError, choose
from fempattern.files import write_text


def list_presets(*, as_json: bool) -> None:
    groups = grouped_titles()
    if as_json:
        show_json(groups)
        return
    width = max(map(len, preset_paths()))
    for group, titles in groups.items():
        show("\n".join([group, *(f"  {name:<{width}}  {title}" for name, title in titles.items())]))


def write_preset(preset: str, out: str | None, *, force: bool) -> None:
    from fempattern.case.template import template

    name = choose("preset", preset, preset_paths())
    text = template(preset_paths()[name])
    if out == "-":
        show(text.rstrip())
        return
    path = Path(out or f"{name}.toml")
    check_free(path, force=force)
    write_text(path, text)
    tell(f"Wrote {path}. Edit it, then give it to `fempattern analyze` and `fempattern run`.")


def check_free(path: Path, *, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(
            f"{path} exists already. Choose another --out, or add --force to replace it."
        )
