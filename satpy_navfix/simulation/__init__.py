"""Scenes with a known truth.

The simulator reads the built-in grids, and shares nothing else with the matcher: it has its own orbit, ellipsoid,
ray casting and sampling, and its shores and heights differ from the grids as real ones do.
"""

from satpy_navfix.simulation.instruments import Errors, simulate_avhrr, simulate_vissr
from satpy_navfix.simulation.truth import Simulation
from satpy_navfix.simulation.world import Conditions

__all__ = ["Conditions", "Errors", "Simulation", "simulate_avhrr", "simulate_vissr"]
