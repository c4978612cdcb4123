"""A curve as the path."""

import bpy
import numpy as np
import pytest

from ..helpers import action_named, changes, gap, heads, inventory, play, stitch

SHARE = np.linspace(0, 1, 60)
S_CURVE = np.stack([1.4 * np.sin(2 * np.pi * SHARE) * np.sin(np.pi * SHARE), -8.3 * SHARE, 0 * SHARE], 1)  # 10 m


def add_curve(points, kind):
    curve = bpy.data.objects.new("Way", bpy.data.curves.new("Way", "CURVE"))
    bpy.context.scene.collection.objects.link(curve)
    curve.data.dimensions, curve.data.bevel_depth, spline = "3D", 0.1, curve.data.splines.new(kind)
    own = spline.bezier_points if kind == "BEZIER" else spline.points
    own.add(len(points) - 1)
    for knot, point in zip(own, points, strict=True):
        knot.co = point if kind == "BEZIER" else (*point, 1)
        if kind == "BEZIER":
            knot.handle_left_type = knot.handle_right_type = "AUTO"
    spline.use_endpoint_u = True
    return curve


@pytest.mark.parametrize("gait", ["Walk", "Run"])
def test_an_s_curve_is_followed_on_the_skin(shoot, gait):
    path = S_CURVE + shoot("own", gait, gait).points("Hips")[0, 0] * (1, 1, 0)
    shot = shoot("own", gait, gait, path=list(map(tuple, path)))
    hips = shot.points("Hips")[:, 0, :2]
    assert np.linalg.norm(hips[:, None] - path[:, :2], axis=-1).min(1).max() < 0.25
    assert np.linalg.norm(hips[-1] - path[-1, :2]) < 0.05
    assert shot.slide() < 0.08
    assert shot.skin[..., 2].min() > -0.04


@pytest.mark.every_blender
@pytest.mark.parametrize("kind", ["BEZIER", "POLY", "NURBS"])
def test_any_kind_of_curve_is_followed_where_it_stands(character, kind):
    curve, pair = add_curve(S_CURVE[::4], kind), (action_named("Stand"), action_named("Crouch"))
    curve.scale = (-0.7, 0.7, 0.7)
    bpy.context.view_layer.update()
    result = stitch(*pair, path="Way")
    hips = heads(play(character, result, range(gap(result)[0], gap(result)[1] + 2), ["Hips"]))[:, 0, :2]
    assert np.linalg.norm(hips[:, None] - S_CURVE[:, :2] * (-0.7, 0.7), axis=-1).min(1).max() < 0.25
    assert np.linalg.norm(hips[-1] - S_CURVE[56, :2] * (-0.7, 0.7)) < 0.05
    assert max(changes(character, result, *pair)) < 1e-3
    assert result["nms_recipe"]["options"]["path"] == curve


def test_a_curve_without_length_says_so_and_changes_nothing(character):
    add_curve([(1, 1, 0), (1, 1, 2)], "POLY")
    before = inventory()
    with pytest.raises(RuntimeError, match="'Way' has no length"):
        stitch(action_named("Walk"), action_named("Crouch"), path="Way")
    assert inventory() == before
