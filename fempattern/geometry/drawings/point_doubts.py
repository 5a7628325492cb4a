"""Signs that a table of points holds something else than one flat outline."""

import itertools
import re

Row = tuple[int, list[str]]

_SEVERAL = "Give one outline only, or draw several pieces and holes as SVG."


def doubts(name: str, titles: list[Row], rows: list[Row], columns: list[int]) -> tuple[str, ...]:
    """Warnings; `columns` are those of x and y."""
    found = []
    others = [k for k in range(len(rows[0][1])) if k not in columns]
    # Line numbers that keep in step with the rows belong to one block.
    blocks = [str(number - k) for k, (number, _) in enumerate(rows)]
    for labels in (blocks, *([cells[k] for _, cells in rows] for k in others)):
        lengths = [len(list(run)) for _, run in itertools.groupby(labels)]
        if 1 < len(lengths) == len(set(labels)) and min(lengths) >= 3:
            found.append(
                f"{name} seems to start another outline at line {rows[lengths[0]][0]}, but all "
                f"its points were joined into one. {_SEVERAL}"
            )
            break
    for k in others:
        heads = [cells[k].lower() for _, cells in titles if len(cells) == len(rows[0][1])]
        is_z = any("z" in re.findall("[a-z]+", head) for head in heads)
        if is_z and len({cells[k] for _, cells in rows}) > 1:
            found.append(
                f"z varies in {name}, but only x and y were used. For a surface, give a mesh."
            )
    is_typed = any(cell.lstrip("-").isdigit() for _, cells in rows[1:] for cell in cells)
    if not titles and rows[0][1] == ["0", "1"] and len(rows) > 10 and not is_typed:
        found.append(
            f"{name} starts with 0,1, which was taken as a point. If it numbers the columns, "
            "change it to x,y."
        )
    return tuple(f"Warning: {doubt}" for doubt in found)
