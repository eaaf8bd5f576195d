"""The simplest transform under which the chips, all together, agree about as well as under any other.

Summing correlations lets faint chips help, where their own best offsets would be noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine

from cdcore.align.chips import Surfaces
from cdcore.align.transforms import POINTS_NEEDED, Matches, Model, apply, fit_transform

_ROUNDS = 20
_SETTLED = 0.004
_NEARLY_WHOLE = 0.2
_CHANCE_GAIN = {0: 5.0, 2: 9.2, 4: 13.3, 6: 16.8}
"""By the number of added parameters: the chi-square that they exceed once in a hundred times by fitting noise."""


@dataclass(frozen=True)
class Candidate:
    transform: Affine
    parameters: int
    agreement: np.ndarray
    """Each chip's correlation under the transform."""


def candidates(surfaces: Surfaces, start: Affine, bases: list[Affine], blur: float) -> list[Candidate]:
    """From the simplest: no move, whole pixels (which need no interpolation), a shift, a similarity, an affine map.

    `blur` is how far, in the surfaces' pixels, chips may scatter around the transform.
    """

    def judged(transform: Affine, parameters: int) -> Candidate:
        return Candidate(transform, parameters, _shape_at(surfaces, transform, blur)[0])

    found = []
    for base in bases:
        similarity = _climb(surfaces, start, "similarity", base, blur)
        shift = _climb(surfaces, similarity, "shift", base, blur)
        move = ~base * shift
        whole = base * Affine.translation(round(move.c), round(move.f))
        found += [judged(base, 0), judged(shift, 2), judged(similarity, 4)]
        if math.dist((move.c, move.f), (round(move.c), round(move.f))) <= _NEARLY_WHOLE:
            found.append(judged(whole, 0))
    richest = max(found, key=lambda candidate: candidate.agreement.sum())
    if richest.agreement.sum() > judged(start, 6).agreement.sum():
        start = richest.transform
    found.append(judged(_climb(surfaces, start, "affine", start, blur), 2 * POINTS_NEEDED["affine"]))
    return sorted(found, key=lambda candidate: candidate.parameters)


def simplest(found: list[Candidate], slack: float) -> Candidate:
    """The first that no other beats both beyond chance and by more than the share `slack` of the correlation."""

    def beats(rival: Candidate, own: Candidate) -> bool:
        gains = rival.agreement - own.agreement
        gain, doubt = gains.sum(), gains.std() * math.sqrt(len(gains))
        chance = math.sqrt(_CHANCE_GAIN[rival.parameters - own.parameters]) / 2 * doubt
        return bool(gain > max(chance, slack * abs(rival.agreement.sum())))

    return next(own for index, own in enumerate(found) if not any(beats(rival, own) for rival in found[index + 1 :]))


def _climb(surfaces: Surfaces, start: Affine, model: Model, base: Affine, blur: float) -> Affine:
    """Newton's method, written as least squares towards where each chip pulls."""
    centres = surfaces.centres
    transform = fit_transform(Matches.of(centres, apply(start, centres)), model, base)
    for _ in range(_ROUNDS):
        _, slope, curvature = _shape_at(surfaces, transform, blur)
        bends, axes = np.linalg.eigh(curvature)
        bends = np.maximum(bends, 0) + 0.1 * np.abs(bends).mean() + 1e-12
        firmness = axes * bends[:, None, :] @ axes.transpose(0, 2, 1)
        pull = np.linalg.solve(firmness, slope[..., None])[..., 0] * surfaces.step
        previous = apply(transform, centres)
        transform = fit_transform(Matches(centres, apply(transform, centres + pull), firmness), model, base)
        if np.abs(apply(transform, centres) - previous).max() < _SETTLED * surfaces.step:
            break
    return transform


def _shape_at(surfaces: Surfaces, transform: Affine, blur: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The height, slope and downward curvature of each blurred surface, at the offset that `transform` asks for."""
    offsets = surfaces.offsets(transform)
    away = (np.arange(-surfaces.radius, surfaces.radius + 1) - offsets[..., None]) / blur
    bell = np.exp(-(away**2) / 2) / (blur * math.sqrt(2 * math.pi))
    kernels = np.stack([bell, bell * away / blur, bell * (1 - away**2) / blur**2], 2)
    table = kernels[:, 1] @ surfaces.values @ kernels[:, 0].transpose(0, 2, 1)
    curvature = np.stack([table[:, 0, 2], -table[:, 1, 1], -table[:, 1, 1], table[:, 2, 0]], 1).reshape(-1, 2, 2)
    return table[:, 0, 0], np.column_stack([table[:, 0, 1], table[:, 1, 0]]), curvature
