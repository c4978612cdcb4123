"""The model file, the features, the draft and the graph."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from docs.example import clips
from nms_core import ModelError, Options, load_model, stitch
from nms_core.join.aim import aim_of
from nms_core.join.ends import boundary_blocks
from nms_core.join.phases import Phases
from nms_core.model import draft, features, file
from nms_core.model.file import SHIPPED
from nms_core.model.shapes import check_shapes
from nms_core.motion import body, products
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.search import paths
from nms_core.search.astar import shortest_path
from nms_core.search.costs import Costs
from nms_core.search.flow import flow_of

WALK = clips.walk(fps=60)
POSES = features.pose_features(WALK)


def test_the_shipped_model_is_small_trained_and_credited():
    card = load_model().card
    figures = card["generator"]["validation"]
    assert SHIPPED.stat().st_size < 25e6
    assert card["graph"]["edge_bytes"] < 3e6
    assert figures["pose_cm"] < 0.8 * figures["draft_pose_cm"]
    assert card["credits"] == [(SHIPPED.parents[2] / "NOTICE").read_text().strip()]


def test_features_do_not_depend_on_where_a_clip_is_and_give_it_back():
    assert np.allclose(features.pose_features(moved(WALK, rot.turn(2.5), np.array([4.0, 0, 1]))), POSES, atol=1e-5)
    assert np.allclose(features.pose_features(features.to_clip(POSES)), POSES, atol=1e-5)
    assert features.guide_features(POSES).shape == (len(WALK), 64)


def test_mirroring_exchanges_left_and_right():
    mirrored = features.world_positions(features.mirrored(POSES))
    assert np.allclose(mirrored[:, body.MIRRORED] * [-1, 1, 1], features.world_positions(POSES), atol=1e-5)


def test_the_window_frame_is_the_same_motion():
    turned = features.in_window_frame(POSES, features.root_path(POSES)[1])
    assert np.allclose(features.world_positions(turned, window_frame=True), features.world_positions(POSES), atol=1e-5)


@pytest.mark.parametrize("path", [[5, 900, 31], [draft.DIRECT]])
def test_a_draft_keeps_the_clips_and_jumps_nowhere(path):
    first, last = POSES[None, :16], features.pose_features(clips.crouch(fps=60))[None, :16]
    target = draft.drafted(first, np.array([path]), last, load_model().clusters).target[0]
    assert np.array_equal(target[:16], first[0])
    assert np.abs(np.diff(target, 2, axis=0)).max() < 0.08


def test_the_forward_pass_is_the_same_without_blas(monkeypatch):
    model = load_model()
    inputs = model.generator.form.inputs(POSES[None, :16], np.array([[3, 4]]), POSES[None, 48:64], model.clusters)
    results = []
    for answer in (True, False):
        monkeypatch.setattr(products, "_has_blas", lambda answer=answer: answer)
        results.append(model.generator(inputs).poses)
    assert np.abs(results[0] - results[1]).max() < 1e-4


def test_every_cluster_has_a_path_to_every_other_along_real_edges():
    graph, rng = load_model().graph, np.random.default_rng(0)
    matrix = csr_array((graph.costs + 1e-9, graph.targets, graph.offsets), shape=(len(graph.clusters),) * 2)
    assert connected_components(matrix[graph.members][:, graph.members], connection="strong")[0] == 1
    assert np.isin(graph.member_for(np.arange(len(graph.clusters))), graph.members).all()
    for start, goal in rng.choice(graph.members, (20, 2), replace=False):
        path = [start, *(one for one in shortest_path(graph, start, goal) if one != draft.DIRECT), goal]
        costs = matrix[path[:-1], path[1:]]
        assert costs.all()
        assert costs.sum() < 2 * dijkstra(matrix, indices=start)[goal]


@pytest.mark.parametrize(("direction", "side"), [("left", 1), ("right", -1)])
def test_the_papers_direction_control_steers_a_star_itself(direction, side, monkeypatch):
    shipped = load_model()
    model = replace(shipped, card=shipped.card | {"settings": shipped.card["settings"] | {"search": "astar"}})
    options, flow = Options(direction=direction), flow_of(model.graph)
    ends = boundary_blocks(clips.walk(), clips.crouch(), options)
    monkeypatch.delattr(paths.beam, "search")
    (path,) = paths.find_paths(model, Costs(model, Phases(ends)), aim_of(ends, options), options)
    facing = np.append(0, flow.turns[path.clusters].cumsum())[:-1]
    way = features.turned(flow.shifts[path.clusters], facing).sum(0)
    assert side * rot.unit(way)[0] > 0.7


def test_the_same_or_an_adjacent_cluster_gets_one_interpolated_block():
    graph = load_model().graph
    edge = graph.costs.argmin()
    assert shortest_path(graph, graph.members[7], graph.members[7]).tolist() == [draft.DIRECT]
    assert shortest_path(graph, graph.sources[edge], graph.targets[edge]).tolist() == [draft.DIRECT]


def test_costs_to_go_are_the_cheapest():
    model = load_model()
    costs = Costs(model, Phases(boundary_blocks(WALK, clips.crouch(fps=60), Options())))
    flow, count = costs.flow, len(model.clusters)
    # One more node stands for the second clip.
    sources, targets = np.append(flow.sources, range(count)), np.append(flow.targets, [count] * count)
    matrix = csr_array(
        (np.append(flow.edge_costs + costs.passing[flow.targets], costs.last), (targets, sources)),
        shape=(count + 1,) * 2,
    )
    exact = dijkstra(matrix, indices=count)[:-1]
    assert np.allclose(np.min([costs.to_go(blocks) for blocks in range(40)], 0), exact, rtol=1e-4)
    assert (costs.first + np.minimum(costs.last, costs.least_to_go)).min() == pytest.approx((costs.first + exact).min())


def test_windows_of_several_lengths_come_out_of_one_pass_as_they_do_alone():
    model = load_model()
    batches = [
        model.generator.form.inputs(POSES[None, :16], np.array([path]), POSES[None, 90:106], model.clusters)
        for path in ([5], [1, 20, 300, 4], [7, 8])
    ]
    for inputs, made in zip(batches, model.generator.each(batches), strict=True):
        assert np.allclose(made.poses, model.generator(inputs).poses, atol=1e-5)


def rewritten(path, **changes):
    with np.load(SHIPPED) as file:
        arrays = {name: changes[name](file[name]) if name in changes else file[name] for name in file}
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})


def test_a_model_whose_card_says_nothing_of_regrouping_opens_and_stitches(tmp_path):
    def plain(card):
        content = json.loads(card.tobytes())
        del content["settings"]["regrouped"]
        return np.frombuffer(json.dumps(content).encode(), np.uint8)

    rewritten(tmp_path / "model.npz", card=plain)
    model = load_model(tmp_path / "model.npz")
    assert not model.clusters.regrouped
    assert stitch(WALK, clips.crouch(), model=model).generated


def test_a_model_that_says_nothing_of_oddness_opens_and_stitches(tmp_path):
    rewritten(tmp_path / "model.npz", **{"clusters.oddness": lambda _: None})
    model = load_model(tmp_path / "model.npz")
    assert not model.clusters.oddness.any()
    assert stitch(WALK, clips.crouch(), model=model).generated


def test_search_goes_round_an_odd_cluster(tmp_path):
    first, second = clips.walk(), clips.crouch()
    path = stitch(first, second).workings.candidate.path.clusters
    odd = path[len(path) // 2]
    rewritten(tmp_path / "model.npz", **{"clusters.oddness": lambda own: own + (np.arange(len(own)) == odd)})
    assert odd not in stitch(first, second, model=load_model(tmp_path / "model.npz")).workings.candidate.path.clusters


def newer(card):
    return np.frombuffer(json.dumps(json.loads(card.tobytes()) | {"version": 2}).encode(), np.uint8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"card": newer}, "format 2, newer than 1; update"),
        ({"generator.exit.bias": lambda _: None}, "it has no exit.bias"),
        ({"generator.entry.weight": lambda value: value[:, :5]}, "damaged"),
        ({"graph.costs": lambda value: value * np.nan}, "not finite"),
        ({"graph.targets": lambda value: value + 3000}, "has the shape|does not fit"),
        ({"clusters.oddness": lambda value: value[1:]}, "has the shape|does not fit"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, changes, message):
    rewritten(tmp_path / "model.npz", **changes)
    with pytest.raises(ModelError, match=f"model.npz: .*{message}"):
        load_model(tmp_path / "model.npz")


def test_a_cut_off_model_and_a_flipped_bit_are_noticed(tmp_path):
    data = SHIPPED.read_bytes()
    for name, damaged in (
        ("cut", data[:5_000_000]),
        ("bit", data[:5_000_000] + bytes([data[5_000_000] ^ 1]) + data[5_000_001:]),
    ):
        (tmp_path / name).write_bytes(damaged)
        with pytest.raises(ModelError, match="damaged"):
            load_model(tmp_path / name)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


def test_opening_a_model_runs_no_code(tmp_path):
    np.savez(tmp_path / "array.npz", card=np.array([Touch(tmp_path / "ran")], object))
    (tmp_path / "plain.npz").write_bytes(pickle.dumps(Touch(tmp_path / "ran")))
    for name in ("array.npz", "plain.npz"):
        with pytest.raises(ModelError):
            load_model(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_any_array_of_the_wrong_shape_is_refused(tmp_path):
    with np.load(file.SHIPPED) as shipped:
        arrays = dict(shipped)
    model = load_model()
    owners = {"clusters": model.clusters.weights, "generator": model.generator.weights}
    for name in [name for name in arrays if name.partition(".")[0] in owners]:
        kind, _, own = name.partition(".")
        weights = {**owners[kind], own: owners[kind][own][:1]}
        parts = {"clusters": model.clusters, "generator": model.generator}
        parts[kind] = replace(parts[kind], weights=weights)
        with pytest.raises(ValueError, match="has the shape"):
            check_shapes(parts["clusters"], model.graph, parts["generator"])
    np.savez(tmp_path / "model.npz", **arrays | {"graph.scales": arrays["graph.scales"][:, :1]})
    with pytest.raises(ModelError, match=r"graph\.scales has the shape"):
        load_model(tmp_path / "model.npz")
