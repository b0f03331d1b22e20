"""What the automatic choice of a robot's bodies reached."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from sosgeom._checks import as_name, finite_number, stored_list, whole
from sosgeom.scene import NamePair


class LinkReport(NamedTuple):
    """How tight one link's bodies are. Primitives are exact, and add no gap.

    Attributes:
        pieces: The number of its convex pieces.
        hull_gap: How far they stand from the hulls of its meshes, in metres.
        mesh_gap: How far they stand from the meshes themselves, in metres.
    """

    pieces: int
    hull_gap: float
    mesh_gap: float


@dataclass(frozen=True)
class RobotReport:
    """How tight the bodies that `Robot.from_file` chose are.

    A false alarm is a configuration that is free on the meshes and collides on the bodies. The rates come
    from random configurations other than those that guided the fit. Where hardly any is free, as
    with a missing SRDF, they are over all of them, and count the pairs that collide only on the bodies.

    Attributes:
        accuracy: The gap to the meshes that was aimed at, in metres.
        links: What was reached for each link that has geometry.
        pairs: For each checked pair, the share of the free configurations in which it raises a false alarm.
        false_alarms: The share in which any pair does.
        samples: The number of those configurations.
    """

    accuracy: float
    links: dict[str, LinkReport]
    pairs: dict[NamePair, float]
    false_alarms: float
    samples: int

    def __str__(self) -> str:
        width = max(map(len, ["link", *self.links]))
        lines = [f"{'link':{width}}  pieces  hull gap, mm  mesh gap, mm"]
        lines += [
            f"{name:{width}}  {link.pieces:6}  {1e3 * link.hull_gap:12.1f}  {1e3 * link.mesh_gap:12.1f}"
            for name, link in self.links.items()
        ]
        lines.append(f"false alarms: {self.false_alarms:.1%} of {self.samples} configurations")
        ranked = sorted(self.pairs.items(), key=lambda item: -item[1])
        return "\n".join(lines + [f"  {a} and {b}: {rate:.2%}" for (a, b), rate in ranked if rate])


def report_state(report: RobotReport) -> dict[str, Any]:
    links = [[name, *link] for name, link in report.links.items()]
    pairs = [[*pair, rate] for pair, rate in report.pairs.items()]
    return {**asdict(report), "links": links, "pairs": pairs}


def report_from_state(state: dict[str, Any]) -> RobotReport:
    """Undo `report_state`, with every check."""

    def rows(key: str, width: int) -> list[list[Any]]:
        return [
            stored_list(row, "report's entries", width) for row in stored_list(state[key], f"report's {key}")
        ]

    def number(value: Any) -> float:
        return finite_number(value, "a figure of the report")

    return RobotReport(
        number(state["accuracy"]),
        {
            as_name(name, "a link's name"): LinkReport(whole(pieces, "pieces"), number(hull), number(mesh))
            for name, pieces, hull, mesh in rows("links", 4)
        },
        {
            (as_name(a, "a link's name"), as_name(b, "a link's name")): number(rate)
            for a, b, rate in rows("pairs", 3)
        },
        number(state["false_alarms"]),
        whole(state["samples"], "samples"),
    )
