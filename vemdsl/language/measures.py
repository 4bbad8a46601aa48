"""The measures that users integrate with."""

from .forms import Measure

dx = Measure("dx")
ds = Measure("ds")
dS = Measure("dS")
dP = Measure("dP")
