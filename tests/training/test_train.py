"""The stages, their presets, and the tie between torch and NumPy."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch

from docs.example import clips
from nms_core import Options, load_model, save_bvh, stitch, stitch_all
from nms_core.model import features
from nms_core.model.clusters import block_input, encode
from nms_core.model.generator import Generator
from training.cli import main
from training.clusters.autoencoder import Autoencoder, Codebook
from training.generator.transformer import Transformer, form_of
from training.run import loop
from training.run.presets import COMPACT, PAPER, from_json

from ..conftest import ROOT

POSES = features.pose_features(clips.walk(fps=60))
SMALL_PAPER = ["clusters=64", "cluster_steps=20", "generator_steps=3", "generator_batch=2", "most_blocks=4"]


def weights(work, stage):
    return torch.load(work / f"{stage}.pt", weights_only=True)["network"]


def loaded(network, arrays):
    network.load_state_dict({name: torch.tensor(arrays[name]) for name in network.state_dict()})
    return network


@pytest.mark.parametrize("preset", [COMPACT, PAPER], ids=["shipped", "paper"])
def test_the_numpy_generator_matches_torch(preset):
    model = load_model()
    torch.manual_seed(0)
    network = Transformer(preset)
    if preset is COMPACT:
        network = loaded(Transformer(from_json(model.card["settings"])), model.generator.weights)
    generator = Generator(form_of(preset), {name: value.numpy() for name, value in network.state_dict().items()})
    inputs = generator.form.inputs(
        POSES[None, :16], np.array([[1, 20, 300, 4, 50]]), POSES[None, 90:106], model.clusters
    )
    with torch.no_grad():
        poses, logits = network(*map(torch.tensor, inputs))
    made = generator(inputs)
    assert np.abs(made.poses - poses.numpy()).max() < 1e-4
    assert made.contacts is None or np.abs(made.contacts - logits.sigmoid().numpy()).max() < 1e-4


def test_the_numpy_encoder_and_kinematics_match_torch():
    model, blocks = load_model(), block_input(POSES[:112].reshape(7, 16, -1))
    network = loaded(Autoencoder(from_json(model.card["settings"])), model.clusters.weights)
    assert (
        np.abs(encode(model.clusters.weights, blocks) - network.encode(torch.tensor(blocks)).detach().numpy()).max()
        < 1e-4
    )
    assert (
        np.abs(features.world_positions(torch.tensor(POSES), torch).numpy() - features.world_positions(POSES)).max()
        < 1e-4
    )


def test_the_paper_generator_has_the_published_size():
    assert sum(value.numel() for value in Transformer(PAPER).parameters()) == pytest.approx(9.65e6, rel=0.01)


def test_unused_codes_are_drawn_back_to_the_data():
    torch.manual_seed(0)
    codebook, latents = Codebook(16, 8), torch.nn.functional.normalize(torch.randn(64, 8) + 9)
    codebook.reinitialise(latents, torch.Generator().manual_seed(0))
    nearness = (codebook.unit_codes() @ latents.T).amax(1)
    assert (nearness[codebook.usage == 0] > 0.999).all()
    assert (nearness[codebook.usage > 0] < 0.95).all()


def test_a_tiny_run_learns_records_itself_and_stitches(trained):
    model = load_model(trained / "model.npz")
    figures = model.card["generator"]["validation"]
    assert figures["pose_cm"] < figures["draft_pose_cm"]
    assert (model.card["generator"]["steps"], model.card["credits"]) == (60, ["Made from formulas"])
    assert np.isfinite(stitch(clips.walk(), clips.walk(), model=model).clip.rotations).all()
    assert list((trained / "curves" / "generator").glob("events*"))


def test_the_paper_preset_takes_real_steps_stage_by_stage(data, tmp_path):
    settings = ["--work", str(tmp_path), "--preset", "paper", *(word for one in SMALL_PAPER for word in ("--set", one))]
    assert main(["prepare", str(data), *settings]) == 0
    assert [main([stage, "--work", str(tmp_path)]) for stage in ("cluster", "graph", "generator")] == [0, 0, 0]
    assert main(["export", "--work", str(tmp_path), "-o", str(tmp_path / "paper.npz")]) == 0
    saved = torch.load(tmp_path / "generator.pt", weights_only=True)
    assert [int(saved[name]["state"][0]["step"]) for name in ("optimizer", "critic")] == [3, 2]
    for options in (Options(), Options(direction="left", length=1)):
        assert np.isfinite(
            stitch(clips.walk(), clips.walk(), options, load_model(tmp_path / "paper.npz")).clip.rotations
        ).all()


@pytest.mark.parametrize("stage", ["cluster", "generator"])
def test_an_interrupted_run_ends_as_an_unbroken_one(trained, tmp_path, monkeypatch, stage):
    work, steps, real = shutil.copytree(trained, tmp_path / "work"), iter(range(12)), loop.ranks.gather

    def gather(rows):
        if rows.shape == (1, 2) and next(steps, None) is None:
            raise KeyboardInterrupt
        return real(rows)

    with monkeypatch.context() as patch:
        patch.setattr(loop, "CHECKPOINT_SECONDS", 0)
        patch.setattr(loop.ranks, "gather", gather)
        assert main([stage, "--work", str(work), "--restart"]) == 130
    assert main([stage, "--work", str(work)]) == 0
    assert all(torch.equal(value, weights(trained, stage)[name]) for name, value in weights(work, stage).items())


def test_a_time_budget_ends_the_run_early(trained, tmp_path):
    work = shutil.copytree(trained, tmp_path / "work")
    assert (
        main(["generator", "--work", str(work), "--restart", "--set", "generator_steps=1000000", "--minutes", "0.01"])
        == 0
    )
    assert torch.load(work / "generator.pt", weights_only=True)["step"] < 10000


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "clusters=8"], "cluster stage ran with other clusters"),
        (["--set", "colour=red"], "no setting 'colour'"),
        (["--device", "tpu"], "no device"),
    ],
)
def test_settings_that_do_not_fit_are_refused(trained, capsys, words, message):
    assert main(["generator", "--work", str(trained), *words]) == 1
    assert message in capsys.readouterr().err


RANK_SCRIPT = """
import sys, torch
from training import cli
from training.clusters import train as cluster
from training.generator import train as generator
from training.run import loop, ranks
def train(run, stage, steps, parts, *rest):
    figures = loop.train(run, stage, steps, parts, *rest)
    torch.save(parts["network"].state_dict(), run.work / f"{stage}-{ranks.rank()}.pt")
    return figures
cluster.train = generator.train = train
sys.exit(cli.main())
"""


def test_two_processes_stay_in_step(data, trained, tmp_path):
    (tmp_path / "rank.py").write_text(RANK_SCRIPT)
    launch = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node",
        "2",
        "--master-addr",
        "127.0.0.1",
        "--master-port",
        "29617",
    ]
    words = ["all", data, "--preset", "tiny", "--validation", "cy", "--work", tmp_path, "-o", tmp_path / "model.npz"]
    environment = {"PYTHONPATH": str(ROOT), "GLOO_SOCKET_IFNAME": "lo"}
    subprocess.run([*launch, tmp_path / "rank.py", *words], check=True, env=environment, timeout=300)
    for stage in ("cluster", "generator"):
        first, second = (torch.load(tmp_path / f"{stage}-{rank}.pt") for rank in (0, 1))
        assert all(torch.equal(first[name], second[name]) for name in first)
    one, two = (load_model(work / "model.npz").card["generator"]["validation"] for work in (trained, tmp_path))
    assert two["pose_cm"] / two["draft_pose_cm"] == pytest.approx(one["pose_cm"] / one["draft_pose_cm"], rel=0.2)


def test_evaluate_compares_every_method(data, tmp_path):
    assert (
        main(["evaluate", str(data), "--pairs", "3", "--json", str(tmp_path / "t.json"), "--sheets", str(tmp_path)])
        == 0
    )
    tables = json.loads((tmp_path / "t.json").read_text())
    assert len(tables["across"]) == 8
    assert tables["across"]["real motion"]["fid"] < 1e-3 < tables["across"]["crossfade"]["fid"]
    assert tables["across"]["ours"]["jitter"] < tables["across"]["inertialization"]["jitter"]
    assert tables["without"]["nothing"]["sliding"] < tables["without"]["the Transformer"]["sliding"]
    assert list(tables["filled gaps"]) == ["5 frames", "15 frames", "30 frames", "45 frames"]
    assert tables["filled gaps"]["30 frames"]["ratio"] < 1
    assert (tmp_path / "within.png").exists()


def test_going_on_from_a_model_adds_new_motion_and_keeps_the_old(trained, tmp_path):
    crouch = clips.crouch(2)
    for subject in ("dee", "eli"):
        take = stitch_all([clips.walk(), crouch, clips.walk(), crouch, clips.walk()])[0].clip
        save_bvh(take, tmp_path / "data" / f"{subject}_crouch.bvh")
    words = ["all", tmp_path / "data", "--init", trained / "model.npz", "--work", tmp_path, "-o", tmp_path / "new.npz"]
    assert main([*map(str, words), "--credit", "More formulas"]) == 0
    old, new = load_model(trained / "model.npz"), load_model(tmp_path / "new.npz")
    block = features.pose_features(clips.crouch(fps=60))[:16]

    def edges(model):
        return set(zip(model.graph.sources.tolist(), model.graph.targets.tolist(), strict=True))

    assert len(new.clusters) > len(old.clusters)
    assert np.array_equal(new.clusters.body_terms[: len(old.clusters)], old.clusters.body_terms)
    assert edges(new) > edges(old)
    assert new.clusters.nearest(block[None])[0, 0] in new.graph.members[new.graph.members >= len(old.clusters)]
    assert new.card["credits"] == ["Made from formulas", "More formulas"]


def test_an_ablation_trains_only_what_its_setting_touches(data, tmp_path):
    words = ["ablate", data, "--validation", "cy", "--preset", "tiny", "--work", tmp_path, "--pairs", "2"]
    words += ["--variants", "guide=false", "edge_stride=16,floor_speeds=[]", "--json", tmp_path / "t.json"]
    assert main(list(map(str, words))) == 0
    rows = json.loads((tmp_path / "t.json").read_text())["variant"]
    assert list(rows) == ["base", "guide=false", "edge_stride=16,floor_speeds=[]"]
    assert rows["guide=false"]["pose"] > rows["base"]["pose"]
    same = [
        [(tmp_path / one / name).samefile(tmp_path / "base" / name) for name in ("cluster.pt", "graph.npz")]
        for one in rows
    ]
    assert same[1:] == [[True, True], [True, False]]
