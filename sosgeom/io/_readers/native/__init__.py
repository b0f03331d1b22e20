"""Formats that large compiled libraries read.

Those libraries print their complaints instead of raising them, and a damaged file can end the process. So
each runs in a process of its own, whose output is taken as part of the answer.
"""
