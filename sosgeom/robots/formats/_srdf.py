"""Reading SRDF: the pairs of links that are not to be checked."""

from collections.abc import Sequence
from itertools import product
from xml.etree.ElementTree import Element

from sosgeom._errors import FileError, InputError
from sosgeom._types import PathLike
from sosgeom.io import read_xml
from sosgeom.robots.formats._schema import attribute, check_root


def read_srdf(path: PathLike, links: Sequence[str]) -> set[frozenset[str]]:
    """The disabled pairs among `links`. Others are passed over: an SRDF often covers optional parts."""
    root = read_xml(path)
    try:
        check_root(root)
        if root.find("joint/child") is not None or root.find("link/collision") is not None:
            raise InputError("it is a URDF, not an SRDF")
        disabled = _srdf_pairs(root, "disable_collisions")
        for element in root.findall("disable_default_collisions"):
            disabled.update(map(frozenset, product([attribute(element, "link")], links)))
        disabled -= _srdf_pairs(root, "enable_collisions")
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
    known = set(links)
    ours = {pair for pair in disabled if len(pair) == 2 and pair <= known}
    if disabled and not ours:
        raise FileError(f"{path}: none of its pairs names two links of this robot")
    return ours


def _srdf_pairs(root: Element, tag: str) -> set[frozenset[str]]:
    return {frozenset((attribute(e, "link1"), attribute(e, "link2"))) for e in root.findall(tag)}
