"""Matplotlib figures: shown where they can be, and saved where they cannot."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

from ..arguments import one_of
from ..io.atomic import replacing
from .display import has_display, in_notebook


def new_figure(save: Any, **options: Any) -> Any:
    """One that belongs to pyplot only if it is going to be shown."""
    if save is not None:
        one_of(Path(save).suffix.lower(), [".png", ".pdf", ".svg"], "picture format")
    elif in_notebook() or has_display():
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained", **options)
    from matplotlib.figure import Figure

    return Figure(layout="constrained", **options)


def deliver(figure: Any, save: Any, name: str) -> Any:
    """Show or save a figure from `new_figure`, and return it."""
    if figure.canvas.manager is not None:
        from matplotlib import pyplot

        if in_notebook():
            pyplot.close(figure)  # the notebook shows what is returned
            return figure
        if figure.canvas.required_interactive_framework:
            pyplot.show()
            return figure
    path = unused_path(name, ".png") if save is None else Path(save)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
    if save is None:
        print(f"There is no display, so the picture was saved to {path}")
    return figure


def unused_path(name: str, suffix: str) -> Path:
    """A file in the current folder that does not exist yet."""
    stem = re.sub(r"[^\w-]+", "_", name)[:60]
    paths = (Path.cwd() / f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in itertools.count(1))
    return next(path for path in paths if not path.exists())
