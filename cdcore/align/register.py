"""Measuring the registration of a pair."""

from cdcore.align.pair import Pair
from cdcore.align.registration import Registration, TiePoint


def register(pair: Pair, tie_points: tuple[TiePoint, ...] = ()) -> Registration:
    return Registration()
