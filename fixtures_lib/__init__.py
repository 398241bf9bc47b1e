"""Shop fixtures as lists of links, in order of rank."""

from fixtures_lib.classic import four_one_one, plane_ring_point, three_two_one

__all__ = ["four_one_one", "plane_ring_point", "three_two_one"]
