"""Small published data sets, and simulated degradation tests."""

from sklearn_ig.datasets._loaders import (
    load_air_conditioning,
    load_alloy_cracks,
    load_bearings,
    load_fans,
    load_integrated_circuits,
    load_leds,
    load_motors,
    load_pressure_vessels,
    load_repair_times,
    load_shock_absorbers,
)
from sklearn_ig.datasets._paths import make_wear_paths
from sklearn_ig.datasets._sensors import make_sensor_log
from sklearn_ig.datasets._simulation import make_degradation

__all__ = [
    "load_air_conditioning",
    "load_alloy_cracks",
    "load_bearings",
    "load_fans",
    "load_integrated_circuits",
    "load_leds",
    "load_motors",
    "load_pressure_vessels",
    "load_repair_times",
    "load_shock_absorbers",
    "make_degradation",
    "make_sensor_log",
    "make_wear_paths",
]
