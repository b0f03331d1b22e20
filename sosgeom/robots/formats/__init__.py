"""Reading and writing robots' files. Nothing here is public."""

from sosgeom.robots.formats._description import (
    LEAST_SIZE,
    CollisionElement,
    Description,
    RobotSource,
    listing,
)
from sosgeom.robots.formats._export import export
from sosgeom.robots.formats._paths import PackageDirs
from sosgeom.robots.formats._skeleton import merged_xml, prefixed_xml, with_joints
from sosgeom.robots.formats._srdf import with_found_srdf, with_srdf, write_srdf
from sosgeom.robots.formats._suffixes import ROBOT_SUFFIXES, is_robot_file, read_description
