"""Models of heart cells, and what cardiologists measure. Times are in ms, and potentials in mV."""

from .cellml import read_cellml
from .fibres import fibres
from .model import CellModel
from .pacing import pulses
from .recorders import Duration, pseudo_ecg
from .ten_tusscher import ten_tusscher

__all__ = ["CellModel", "Duration", "fibres", "pseudo_ecg", "pulses", "read_cellml", "ten_tusscher"]
