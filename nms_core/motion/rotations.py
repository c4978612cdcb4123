"""Rotations over arrays with any leading dimensions.

Matrices are (..., 3, 3) and act on column vectors. Quaternions are (..., 4), w first. Angles are radians. Y is up.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

GROUND = np.array([1.0, 0.0, 1.0])  # multiplying by it drops a vector's height
UP = np.array([0.0, 1.0, 0.0])

_PRODUCT_TABLE = np.array([[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]])
# Past this tilt (the cosine of 130 degrees) a body is too nearly upside down to have a heading of its own.
_UPSIDE_DOWN = -0.64


def length(vectors: Array) -> Array:
    """(..., n) -> (...)."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def cross(first: Array, second: Array) -> Array:
    """`np.cross` for (..., 3), without its overhead, which outweighs the arithmetic on arrays as small as ours."""
    (a, b, c), (x, y, z) = components(first), components(second)
    return gathered([b * z - c * y, c * x - a * z, a * y - b * x])


def unit(vectors: Array) -> Array:
    """(..., n) scaled to length one; zero vectors stay zero."""
    return vectors / np.maximum(length(vectors), 1e-12)[..., None]


def rotate(matrices: Array, vectors: Array) -> Array:
    """(..., 3, 3) applied to (..., 3)."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def inverse(matrices: Array) -> Array:
    """The inverse of (..., 3, 3) rotations."""
    return matrices.swapaxes(-1, -2).copy()  # products with a mere view take four times as long


def components(values: Array) -> Array:
    """(..., n) as a view of (n, ...), for unpacking. `np.moveaxis` takes longer than our arithmetic does."""
    return values.transpose(-1, *range(values.ndim - 1))


def gathered(parts: Sequence[Array]) -> Array:
    """n arrays of one shape (...) -> (..., n), without the overhead of `np.stack`."""
    result = np.empty((*parts[0].shape, len(parts)), np.result_type(parts[0], parts[-1]))
    for index, part in enumerate(parts):
        result[..., index] = part
    return result


def to_matrix(quaternions: Array) -> Array:
    """(..., 4), of any length, -> (..., 3, 3)."""
    w, x, y, z = components(quaternions) * (2**0.5 / np.maximum(length(quaternions), 1e-12))
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x, y * y, z * z, x * y, x * z, y * z, w * x, w * y, w * z
    entries = [1 - yy - zz, xy - wz, xz + wy, xy + wz, 1 - xx - zz, yz - wx, xz - wy, yz + wx, 1 - xx - yy]
    return gathered(entries).reshape(*quaternions.shape[:-1], 3, 3)


def to_quaternion(matrices: Array) -> Array:
    """(..., 3, 3) -> (..., 4) of unit length, whose largest component is positive."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = matrices.reshape(-1, 9).T
    more, less, total, gap = 1 + xx, 1 - xx, yy + zz, yy - zz
    # Four times each product of w, x, y and z. Any row of their table is the quaternion, and the largest is the surest.
    squares = [more + total, more - total, less + gap, less - gap]
    products = gathered([*squares, zy - yz, xz - zx, yx - xy, xy + yx, xz + zx, yz + zy])
    row = _PRODUCT_TABLE.take(products[:, :4].argmax(1), 0) + np.arange(0, products.size, 10)[:, None]
    return unit(products.take(row)).reshape(*matrices.shape[:-2], 4)


def multiply(first: Array, second: Array) -> Array:
    """The product of (..., 4) quaternions: `second` acts first."""
    a, b, c, d = components(first)
    w, x, y, z = components(second)
    parts = [
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    ]
    return gathered(parts)


def conjugate(quaternions: Array) -> Array:
    """The inverse of (..., 4) unit quaternions."""
    return quaternions * np.array([1.0, -1.0, -1.0, -1.0])


def continuous(quaternions: Array) -> Array:
    """(frames, ..., 4) with signs chosen so that each frame is on the same side as the one before."""
    flips = np.einsum("...i,...i->...", quaternions[1:], quaternions[:-1]) < 0
    result = quaternions.astype(float)
    if flips.any():
        result[1:][np.logical_xor.accumulate(flips)] *= -1
    return result


def about(axes: Array, angles: Array) -> Array:
    """Quaternions (..., 4) that turn by (...) angles about (..., 3) unit axes."""
    half = np.asarray(angles)[..., None] / 2
    vector = axes * np.sin(half)
    return np.concatenate([np.broadcast_to(np.cos(half), (*vector.shape[:-1], 1)), vector], -1)


def to_vector(quaternions: Array) -> Array:
    """(..., 4) unit quaternions -> (..., 3) rotation vectors: the axis times the angle, which is at most pi."""
    signed = quaternions * np.where(quaternions[..., :1] < 0, -1, 1)
    return unit(signed[..., 1:]) * 2 * np.arctan2(length(signed[..., 1:]), signed[..., 0])[..., None]


def from_vector(vectors: Array) -> Array:
    """(..., 3) rotation vectors -> (..., 3, 3)."""
    return to_matrix(about(unit(vectors), length(vectors)))


def angle_of(matrices: Array) -> Array:
    """How far each of (..., 3, 3) turns, from 0 to pi."""
    return np.arccos(np.clip((np.einsum("...ii->...", matrices) - 1) / 2, -1, 1))


def swing(source: Array, target: Array) -> Array:
    """The smallest (..., 3, 3) turn that points each (..., 3) source along its target."""
    a, b = np.broadcast_arrays(unit(source), unit(target))
    halfway = np.concatenate([1 + (a * b).sum(-1, keepdims=True), cross(a, b)], -1)
    opposite = halfway[..., 0] < 1e-9
    if opposite.any():
        across = cross(a, np.eye(3)[np.abs(a).argmin(-1)])
        halfway[..., 1:] = np.where(opposite[..., None], across, halfway[..., 1:])
    return to_matrix(halfway)


def basis(primary: Array, secondary: Array) -> Array:
    """(..., 3, 3) whose first column is along `primary` and whose second is as near to `secondary` as it can be."""
    first = unit(primary)
    third = unit(cross(first, secondary))
    return gathered([first, cross(third, first), third])


def nearest_rotation(matrices: Array) -> Array:
    """The rotations closest to (..., 3, 3) matrices that are scaled, sheared or averaged."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def turn(angles: Array | float) -> Array:
    """(..., 3, 3) turns about Y. A positive angle takes forward (+Z) to the left (+X)."""
    cos, sin = np.cos(angles), np.sin(angles)
    zero = 0 * cos
    return gathered([cos, zero, sin, zero, zero + 1, zero, -sin, zero, cos]).reshape(*cos.shape, 3, 3)


def twist(matrices: Array) -> Array:
    """The angle of the turn about Y that is closest to each of (..., 3, 3). It also works for a body lying down."""
    return np.arctan2(matrices[..., 0, 2] - matrices[..., 2, 0], matrices[..., 0, 0] + matrices[..., 2, 2])


def headings(matrices: Array) -> Array:
    """The unwrapped `twist` of (frames, 3, 3) hips, carried across the frames of a flip, where it would spin."""
    upright = np.flatnonzero(matrices[:, 1, 1] > _UPSIDE_DOWN)
    if not len(upright):
        return np.unwrap(np.arctan2(-matrices[:, 2, 0], matrices[:, 0, 0]))
    return np.interp(np.arange(len(matrices)), upright, np.unwrap(twist(matrices[upright])))


def wrap(angles: Array | float) -> Array:
    """The same angles, from -pi to pi."""
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def from_euler(angles: Array, order: str) -> Array:
    """Quaternions from (..., len(order)) angles. As in BVH, "ZXY" means the product Z X Y, so Y acts first."""
    result = np.broadcast_to(np.array([1.0, 0.0, 0.0, 0.0]), (*angles.shape[:-1], 4))
    for column, axis in enumerate(order):
        result = multiply(result, about(np.eye(3)["XYZ".index(axis)], angles[..., column]))
    return result


def to_euler(matrices: Array, order: str, start: Array | None = None) -> Array:
    """(frames, ..., 3) angles for three different axes, without jumps between frames; see `from_euler`.

    The first frame takes the solution nearest to `start`, or the one with the smallest middle angle.
    """
    i, j, k = ("XYZ".index(axis) for axis in order)
    sign = 1.0 if (j - i) % 3 == 1 else -1.0
    cosine = np.hypot(matrices[..., i, i], matrices[..., i, j])
    locked = cosine < 1e-8
    first = np.where(
        locked,
        np.arctan2(sign * matrices[..., k, j], matrices[..., j, j]),
        np.arctan2(-sign * matrices[..., j, k], matrices[..., k, k]),
    )
    last = np.where(locked, 0.0, np.arctan2(-sign * matrices[..., i, j], matrices[..., i, i]))
    plain = np.stack([first, np.arctan2(sign * matrices[..., i, k], cosine), last], -1)
    other = plain * [1, -1, 1] + np.pi
    before = np.concatenate([plain[:1] if start is None else start[None], plain[:-1]])
    swaps = np.abs(wrap(other - before)).sum(-1) < np.abs(wrap(plain - before)).sum(-1)
    chosen = np.where((swaps.cumsum(0) % 2 == 1)[..., None], other, plain)
    return np.unwrap(np.concatenate([before[:1], chosen]), axis=0)[1:]
