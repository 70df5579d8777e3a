"""What the analyst wrote: named events, formulas, expressions, event trees and common-cause groups."""

from treefall.model.elements import BasicEvent, CommonCauseGroup, Gate, HouseEvent, Parameter
from treefall.model.event_tree import EventTree, Initiator, fork, path, set_value, split
from treefall.model.expression import (
    MISSION_TIME,
    Expression,
    beta,
    exponential,
    gamma,
    glm,
    histogram,
    lognormal,
    normal,
    periodic_test,
    uniform,
    weibull,
)
from treefall.model.formula import Formula, all_of, any_of, at_least, cardinality, iff, imply, inhibit
from treefall.model.model import Model

__all__ = [
    "MISSION_TIME",
    "BasicEvent",
    "CommonCauseGroup",
    "EventTree",
    "Expression",
    "Formula",
    "Gate",
    "HouseEvent",
    "Initiator",
    "Model",
    "Parameter",
    "all_of",
    "any_of",
    "at_least",
    "beta",
    "cardinality",
    "exponential",
    "fork",
    "gamma",
    "glm",
    "histogram",
    "iff",
    "imply",
    "inhibit",
    "lognormal",
    "normal",
    "path",
    "periodic_test",
    "set_value",
    "split",
    "uniform",
    "weibull",
]
