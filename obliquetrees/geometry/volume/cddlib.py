"""The volume from cddlib's vertices, if they pass the checks."""

from __future__ import annotations

from obliquetrees.geometry.inequalities.factors import Body
from obliquetrees.geometry.vertices.cddlib import propose
from obliquetrees.geometry.volume.floating_point import certified_mass, outside_frame
from obliquetrees.geometry.volume.moments import Mass
from obliquetrees.geometry.volume.rational import vertex_mass
from obliquetrees.geometry.work_limits import Limits


def mass(body: Body, order: int, limits: Limits) -> Mass | None:
    exact, floats = propose(body, limits)
    if exact:
        return vertex_mass(exact, order, limits)
    if floats and body.frame and (found := certified_mass(floats, order, limits)):
        return outside_frame(found, body.frame)
    return None
