"""Sets from .obj files, alone and through the command."""

import json

import numpy as np
import pytest

from docs.example import sets
from nms_core import StitchError, cli, load_bvh, load_obj, save_bvh

from .helpers import STAND, WALK

SQUARE = "v 0 0 0\nv 1 0 0\nv 1 0 1\nv 0 0 1\n"
FILES = {
    "Blender": f"mtllib set.mtl\no Plane\n{SQUARE}vn 0 1 0\nvt 0 0\ns 0\nf 1/1/1 2/1/1 3/1/1 4/1/1\nl 1 2\n",
    "Maya": f"g default\n{SQUARE}s off\ng pPlane1\nusemtl caf\xe9\nf 1//1 2//1 \\\n3//1 4//1\n".replace("\n", "\r\n"),
    "MeshLab": "####\n" + SQUARE.replace("\n", " 0.75 0.75 0.75\n") + "# 4 vertices\n\nf 1 2 3\nf 1 3 4 # the other\n",
    "counted back": f"\xef\xbb\xbf{SQUARE}f\t-4 -3 -2 -1",
}


def area_of(path):
    a, b, c = load_obj(path).triangles.swapaxes(0, 1)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def save_obj(solids, path):
    vertices = [f"v {x} {y} {z}" for x, y, z in np.concatenate(solids)]
    faces = ["f " + " ".join(map(str, face + 8 * index + 1)) for index in range(len(solids)) for face in sets.FACES]
    path.write_text("\n".join(vertices + faces))


@pytest.mark.parametrize("name", FILES)
def test_each_programs_file_is_read(name, tmp_path):
    (tmp_path / "set.obj").write_bytes(FILES[name].encode("latin-1"))
    assert area_of(tmp_path / "set.obj") == pytest.approx(1)


def test_the_doorway_of_a_concave_wall_stays_open(tmp_path):
    corners = [(0, 0), (1, 0), (1, 2), (2, 2), (2, 0), (3, 0), (3, 3), (0, 3)]
    (tmp_path / "set.obj").write_text("".join(f"v {x} {y} 0\n" for x, y in corners) + "f 1 2 3 4 5 6 7 8")
    assert area_of(tmp_path / "set.obj") == pytest.approx(7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("v 0 0\n", "line 1: a vertex needs three numbers"),
        (f"{SQUARE}f 1 2\n", "line 5: a face needs three or more"),
        (f"{SQUARE}f 0 1 2\n", "line 5: a face needs three or more"),
        (f"{SQUARE}f 1 2 9\n", "uses vertex 9, and there are only 4"),
        (f"v nan 0 0\n{SQUARE}f 1 2 3\n", "vertex 1 is not finite"),
        ("\x00\x01BLENDER", "has no faces"),
    ],
)
def test_a_broken_file_gets_one_line(text, words, tmp_path):
    (tmp_path / "set.obj").write_text(text)
    with pytest.raises(StitchError, match=f"set.obj.*{words}"):
        load_obj(tmp_path / "set.obj")


def test_the_command_and_a_job_list_take_a_set_and_follow_its_changes(tmp_path, monkeypatch, capsys):
    (tmp_path / "shot").mkdir()
    monkeypatch.chdir(tmp_path / "shot")
    save_bvh(WALK, "walk.bvh"), save_bvh(STAND, "stand.bvh")
    job = {"inputs": ["walk.bvh", "stand.bvh"], "output": "listed.bvh", "mark": "0 0.1 3", "surroundings": "set.obj"}
    (tmp_path / "shot/jobs.json").write_text(json.dumps([job]))
    for height in (0.1, 0.2):
        save_obj([sets.floor(), *sets.stairs(1.5, 1, height, 1)], tmp_path / "shot/set.obj")
        monkeypatch.chdir(tmp_path)
        assert cli.main(["batch", "shot/jobs.json"]) == 0
        rise = load_bvh("shot/listed.bvh").translations[-1, 0, 1] - STAND.translations[-1, 0, 1]
        assert rise == pytest.approx(height, abs=0.01)
    words = ["stitch", "shot/walk.bvh", "shot/stand.bvh", "--mark", "0 0.1 3", "-o", "out.bvh", "--surroundings"]
    assert cli.main([*words, "shot/set.obj"]) == 0
    assert (tmp_path / "out.bvh").read_text() == (tmp_path / "shot/listed.bvh").read_text()
    for name, cause in (("Set", "must be an .obj file"), ("gone.obj", "nms: gone.obj: ")):
        assert cli.main([*words, name]) == 1
        assert cause in capsys.readouterr().err
