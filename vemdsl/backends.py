"""Whether to compile."""

from __future__ import annotations

import os

from .arguments import one_of


def chosen_backend() -> str:
    """The setting of the environment variable VEMDSL_BACKEND."""
    return one_of(os.environ.get("VEMDSL_BACKEND") or "auto", ("auto", "numba", "numpy"), "VEMDSL_BACKEND")
