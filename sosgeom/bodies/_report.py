"""What a fit tells about itself."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from sosgeom._errors import InputError


@dataclass(frozen=True, kw_only=True)
class FitReport:
    """Measures of a fit, in the input's units. NaN marks one that was not taken.

    Attributes:
        volume: The volume of the result.
        hull_volume: The volume of the input's convex hull.
        hull_ratio: `volume / hull_volume`.
        max_gap: How far the result stands from the input's hull, or for a union from the input itself.
        hull_gap: How far the result stands from the input's convex hull.
        mesh_gap: How far it stands from the input itself. A single body around a cloud has none.
        iterations: The solver's steps.
        seconds: The wall time of the fit.
        method: The fitting method.
        objective: What the method minimised.
        converged: Whether the optimum, or the requested tolerance, was reached. Enclosure holds either way.
        margin: The clearance that was asked for.
        tolerance: The tolerance that was asked for.
        notes: Anything that deserves a look, a sentence each.
    """

    volume: float = math.nan
    hull_volume: float = math.nan
    hull_ratio: float = math.nan
    max_gap: float = math.nan
    iterations: int = 0
    seconds: float = 0.0
    method: str = "sos-convex"
    objective: str = "logdet"
    converged: bool = True
    margin: float = 0.0
    notes: tuple[str, ...] = ()
    # These are often NaN, which would keep a report from equalling its own copy.
    hull_gap: float = dataclasses.field(default=math.nan, compare=False)
    mesh_gap: float = dataclasses.field(default=math.nan, compare=False)
    tolerance: float = dataclasses.field(default=math.nan, compare=False)

    def __post_init__(self) -> None:
        # NumPy's scalars become Python's, so that a report goes into JSON as it is.
        for field in dataclasses.fields(self):
            plain: Any = type(field.default)
            object.__setattr__(self, field.name, plain(getattr(self, field.name)))


def report_state(report: FitReport | None) -> dict[str, Any] | None:
    """The report as a table for storing."""
    return None if report is None else dataclasses.asdict(report)


def report_from_state(state: Any) -> FitReport | None:
    """Undo `report_state`. Fields that a later release added are ignored."""
    if state is None:
        return None
    if not isinstance(state, dict):
        raise InputError("the report must be a table")
    values = {}
    for field in dataclasses.fields(FitReport):
        value, wanted = state.get(field.name, field.default), type(field.default)
        if wanted is tuple:
            valid = isinstance(value, list | tuple) and all(isinstance(note, str) for note in value)
        elif wanted is float:
            valid = type(value) is float or (type(value) is int and abs(value) < 2**63)
        else:
            valid = type(value) is wanted
        if not valid:
            raise InputError(f"the report's {field.name} has the wrong type")
        values[field.name] = value
    return FitReport(**values)
