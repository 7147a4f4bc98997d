"""Compiled Fourier sums over curves that each have their own times.

Subjects sit side by side in the innermost loop, so the angle recurrence runs on vector registers.
"""

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._numerics.compiled import kernel

_LANES = 128


@kernel
def subject_sums(
    u: Floats, z: Floats, offsets: Ints, order: Ints, linear: Floats, quadratic: Floats, out: Floats
) -> None:
    """With S_ir = sum_j z_ij e_r(u_ij), add three sums over the subjects i to the rows of `out`.

    They are linear_i S_ir, quadratic_i S_ir^2, and quadratic_i sum_j z_ij^2 e_r(u_ij)^2.
    `order` lists the subjects by falling number of points, which keeps the lanes full.
    """
    band = out.shape[1] // 2
    real, imaginary = np.empty((band + 1, _LANES)), np.empty((band + 1, _LANES))
    cos, sin, a, b = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    first, second = np.empty(_LANES), np.empty(_LANES)
    cosine_squares = np.zeros(band + 1)
    for start in range(0, len(order), _LANES):
        lanes = min(_LANES, len(order) - start)
        for lane in range(lanes):
            first[lane], second[lane] = linear[order[start + lane]], quadratic[order[start + lane]]
        real.fill(0.0)
        imaginary.fill(0.0)
        for slot in range(offsets[order[start] + 1] - offsets[order[start]]):
            active = 0
            while active < lanes:
                subject = order[start + active]
                point = offsets[subject] + slot
                if point >= offsets[subject + 1]:
                    break
                angle = 2 * np.pi * u[point]
                cos[active], sin[active], a[active], b[active] = np.cos(angle), np.sin(angle), z[point], 0.0
                active += 1
            for r in range(band + 1):
                squares = 0.0
                for lane in range(active):
                    x, y = a[lane], b[lane]
                    real[r, lane] += x
                    imaginary[r, lane] += y
                    squares += second[lane] * x * x
                    a[lane], b[lane] = x * cos[lane] - y * sin[lane], x * sin[lane] + y * cos[lane]
                cosine_squares[r] += squares
        for column in range(2 * band + 1):
            sums = imaginary[column // 2] if column and column % 2 == 0 else real[(column + 1) // 2]
            plain, squares = 0.0, 0.0
            for lane in range(lanes):
                plain += first[lane] * sums[lane]
                squares += second[lane] * sums[lane] * sums[lane]
            out[0, column] += plain * (np.sqrt(2.0) if column else 1.0)
            out[1, column] += squares * (2.0 if column else 1.0)
    out[2, 0] += cosine_squares[0]
    for r in range(1, band + 1):
        out[2, 2 * r - 1] += 2 * cosine_squares[r]
        out[2, 2 * r] += 2 * (cosine_squares[0] - cosine_squares[r])


@kernel
def add_series(coefficients: Floats, u: Floats, out: Floats) -> None:
    """Add to ``out[i, j]`` the series with ``coefficients[:, i]`` at ``u[i, j]``."""
    band = len(coefficients) // 2
    cos, sin, a, b = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for start in range(0, len(u), _LANES):
        lanes = min(_LANES, len(u) - start)
        for slot in range(u.shape[1]):
            for lane in range(lanes):
                angle = 2 * np.pi * u[start + lane, slot]
                cos[lane], sin[lane], a[lane], b[lane] = np.cos(angle), np.sin(angle), 0.0, 0.0
            for r in range(band, 0, -1):
                even, odd = coefficients[2 * r - 1, start:], coefficients[2 * r, start:]
                for lane in range(lanes):
                    x, y = a[lane] + even[lane], b[lane] - odd[lane]
                    a[lane], b[lane] = x * cos[lane] - y * sin[lane], x * sin[lane] + y * cos[lane]
            for lane in range(lanes):
                out[start + lane, slot] += coefficients[0, start + lane] + np.sqrt(2.0) * a[lane]
