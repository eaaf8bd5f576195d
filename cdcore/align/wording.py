"""A registration in the analyst's words."""

import math

from cdcore.align.registration import Registration

_IN_LINE = 0.5
UNLOCKED = (
    "The dates could not be aligned: too little ground looks alike on both. They are compared as they are. "
    "If they look displaced, place tie points."
)


def describe(registration: Registration, basis: str) -> str:
    """`basis` names what the figures rest on, such as "120 matched places"."""
    x, y = registration.shift or (0, 0)
    residual = f"Residual {registration.residual:.2f} px over {basis}."
    if registration.status == "aligned" and math.hypot(x, y) > _IN_LINE:
        return (
            f"The dates lie {math.hypot(x, y):.2f} px apart (x {x:+.2f}, y {y:+.2f}). Moving the later one would "
            f"hardly make them more alike, so they were left as they are. {residual}"
        )
    if registration.status == "aligned":
        return f"The dates already line up, {math.hypot(x, y):.2f} px apart, and were left as they are. {residual}"
    done = [f"moved {math.hypot(x, y):.2f} px (x {x:+.2f}, y {y:+.2f})"]
    if abs(registration.rotation) >= 0.005:
        done.append(f"turned {abs(registration.rotation):.2f}° {'anti' * (registration.rotation > 0)}clockwise")
    if abs(registration.scale - 1) >= 0.0005:
        done.append(f"scaled by {1 / registration.scale:.3f}")
    if registration.local:
        done.append(f"corrected locally by up to {registration.local.largest:.1f} px")
    listed = " and ".join(filter(None, (", ".join(done[:-1]), done[-1])))
    return f"The later scene was {listed}. {residual}"
