"""A capacitance and a leak. Spikes are masked."""

from neurogui.models.interface import ParameterList
from neurogui.models.membrane import membrane, whole_cell

_p = ParameterList()
PASSIVE = whole_cell("passive", "Passive cell", _p, membrane(_p), fires=False)
