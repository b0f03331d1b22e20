"""Reading and writing robots' files. Nothing here is public."""

from sosgeom.robots.formats._description import CollisionElement, RobotSource
from sosgeom.robots.formats._export import export
from sosgeom.robots.formats._paths import MeshFinder, PackageDirs
from sosgeom.robots.formats._srdf import read_srdf
from sosgeom.robots.formats._suffixes import ROBOT_SUFFIXES, is_robot_file, read_description
