"""A session's numbers and verdicts as text, for the panels and for a screenshot's caption."""

import math
from typing import Any

from sosgeom.bodies import HalfSpace, Union
from sosgeom.robots import largest_gaps
from sosgeom_viewer._state.items import Item, Ref, describe
from sosgeom_viewer._state.jobs import explain
from sosgeom_viewer._state.measures import Measurement, solids
from sosgeom_viewer._state.session import Session

BLANK = "\N{EN DASH}"
FIT_ROWS = ("Body", "Volume", "Hull ratio", "Largest gap to hull", "Largest gap to mesh")
DISTANCE_ROWS = (
    "A",
    "B",
    "Signed distance",
    "Exact distance",
    "Point on A",
    "Point on B",
    "Growth, A to B",
    "Growth, B to A",
    "Scale distance",
)


def number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return BLANK
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value + 0.0:.4g}"


def pair_text(session: Session, a: Ref, b: Ref) -> str:
    return f"{session.document.label(a)} {BLANK} {session.document.label(b)}"


def distance_text(gap: Measurement) -> str:
    """Bounds stand in for an answer that is not settled."""
    return number(gap.distance) if gap.converged else f"{number(gap.lower)} to {number(gap.upper)}"


def fit_rows(session: Session, item: Item | None, link: str | None = None) -> dict[str, str]:
    """Volumes add up over a robot's parts, and gaps take the largest."""
    places = [
        (place, part.body)
        for place, part in enumerate(item.parts if item else ())
        if part.body is not None and link in (None, part.ref.link)
    ]
    if item is None or not places:
        return {}
    reports = [(body, body.report) for _, body in places if body.report is not None]
    kinds = dict.fromkeys(describe(body) for body in [b for b, _ in reports] or [b for _, b in places])
    hull = sum(report.hull_volume for _, report in reports)
    volume = sum(body.report.volume if body.report else body.volume for _, body in places)
    to_hull, to_mesh = largest_gaps(body for body, _ in reports)
    if math.isnan(to_mesh) and item.gap and item.level == 1 and not session.skins.pending:
        skins = [session.skins.value.get((item.key, place)) for place, _ in places]
        to_mesh = max((skin.largest_gap for skin in skins if skin and skin.largest_gap), default=math.nan)
    pieces = sum(len(body.pieces) if isinstance(body, Union) else 1 for _, body in places)
    values = (
        ", ".join(kinds) if len(kinds) < 3 else f"{pieces} pieces",
        "unbounded" if isinstance(item.body, HalfSpace) else number(volume),
        number(sum(report.volume for _, report in reports) / hull if hull > 0 else None),
        number(to_hull),
        number(to_mesh),
    )
    return dict(zip(FIT_ROWS, values, strict=True))


def distance_rows(session: Session) -> dict[str, str]:
    gap, growth, _ = session.reading.value
    if session.reading.pending:
        return {"Signed distance": "measuring\N{HORIZONTAL ELLIPSIS}"}
    if session.reading.error is not None:
        return {"Signed distance": f"failed: {explain(session.reading.error)}"}
    if gap is None:
        return {}
    grown = [_grown(result) for result in growth] if growth else ["needs convex bodies", BLANK, BLANK]
    names = session.document.label(gap.a), session.document.label(gap.b)
    points = [_point(point, gap.distance) for point in (gap.point_a, gap.point_b)]
    return dict(
        zip(DISTANCE_ROWS, (*names, distance_text(gap), _exact(session), *points, *grown), strict=True)
    )


def collision_summary(session: Session) -> tuple[str, str]:
    """A sentence and its tone. It is "good" only when every object is proved clear."""
    live, items = session.collisions, session.document.items
    if live.pending:
        return "Checking\N{HORIZONTAL ELLIPSIS}", "plain"
    if live.error is not None:
        return f"Not checked: {explain(live.error)}", "bad"
    bare = sum(not solids([item]) for item in items)
    rest = f"; {bare} without a body {'is' if bare == 1 else 'are'} not checked" if bare else ""
    if count := len(live.value):
        return f"{count} {'pair collides' if count == 1 else 'pairs collide'}{rest}", "bad"
    if not items:
        return "Nothing is open", "plain"
    return f"No collision{rest}", "plain" if bare else "good"


def verdict_lines(session: Session) -> list[str]:
    forms = {
        "proved": "{} contains {}: proved.",
        "refuted": "{} does not contain {}: the marked point is outside.",
        "undecided": "Whether {} contains {} is undecided: the surfaces touch, or nearly.",
    }
    label = session.document.label
    return [forms[found.status].format(label(found.outer), label(found.inner)) for found in session.verdicts]


def _exact(session: Session) -> str:
    live = session.exact
    if live.pending:
        return "\N{HORIZONTAL ELLIPSIS}"
    if live.error is not None:
        return f"failed: {explain(live.error)}"
    if live.value is None:
        return "needs the meshes"
    return distance_text(live.value) if live.value.converged or live.value.upper > 0 else "they overlap"


def _grown(result: Any) -> str:
    return number(result.value) if result.converged else f"at least {number(result.value)}"


def _point(point: Any, distance: float) -> str:
    if not all(map(math.isfinite, point)):
        return BLANK
    # Rounding noise would print as 1e-17, and four digits of a far point would hide the gap.
    largest = max(*map(abs, point), abs(distance), 1e-300)
    decimals = 3 - math.floor(math.log10(min(largest, 100.0)))
    return ", ".join(f"{round(float(value), decimals) + 0.0:.10g}" for value in point)
