"""Robots: their models, kinematics, pairs of links and files."""

from sosgeom.robots._audit import PairSamples, exact_solid, largest_gaps, sample_pairs
from sosgeom.robots._model import Part
from sosgeom.robots._points import PointDistances
from sosgeom.robots._report import LinkReport, RobotReport
from sosgeom.robots._robot import Robot
from sosgeom.robots.formats import ROBOT_SUFFIXES, is_robot_file
from sosgeom.scene import Clearances, SegmentCheck

# The public names. The others above are for sosgeom's own packages, and may change.
__all__ = ["Clearances", "LinkReport", "Part", "PointDistances", "Robot", "RobotReport", "SegmentCheck"]
