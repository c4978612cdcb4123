"""Write the extension zip: the add-on, with the core and its model as a sub-package.

Run it with Python 3.11 or later, or with Blender alone: `blender -b --factory-startup --python build_addon.py`.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import re
import sys
import tomllib
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent
MODEL = ROOT / "nms_core" / "model" / "compact.npz"
_CORE_IMPORT = re.compile(rb"^(\s*)from nms_core\b", re.MULTILINE)


def contents() -> Iterator[tuple[str, bytes]]:
    """Each file of the zip. An extension may not touch `sys.path`, so imports of the core become relative."""
    for path in sorted((ROOT / "blender_addon").rglob("*.py")):
        name = path.relative_to(ROOT / "blender_addon")
        yield name.as_posix(), _CORE_IMPORT.sub(rb"\1from " + b"." * len(name.parts) + b"nms_core", path.read_bytes())
    for path in [*sorted((ROOT / "nms_core").rglob("*.py")), MODEL]:
        yield path.relative_to(ROOT).as_posix(), path.read_bytes()
    for path in (ROOT / "blender_addon" / "blender_manifest.toml", ROOT / "LICENSE", ROOT / "NOTICE"):
        yield path.name, path.read_bytes()


def build(folder: Path = ROOT / "dist") -> Path:
    """The same sources always give the same bytes."""
    files = dict(contents())
    manifest = tomllib.loads(files["blender_manifest.toml"].decode())
    target = folder / f"{manifest['id']}-{manifest['version']}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    scratch = target.with_suffix(".part")
    with zipfile.ZipFile(scratch, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return scratch.replace(target)


def write_index(archive: Path, address: str) -> Path:
    """The index.json beside a zip, by which Blender offers it as an update. `address` is that of the zip's folder."""
    manifest = tomllib.loads((ROOT / "blender_addon" / "blender_manifest.toml").read_text(encoding="utf-8"))
    data, index = archive.read_bytes(), archive.with_name("index.json")
    entry = manifest | {
        "archive_url": f"{address.rstrip('/')}/{archive.name}",
        "archive_size": len(data),
        "archive_hash": f"sha256:{hashlib.sha256(data).hexdigest()}",
    }
    index.write_text(json.dumps({"version": "v1", "blocklist": [], "data": [entry]}, indent=1), encoding="utf-8")
    return index


def main(words: list[str]) -> None:
    """Under Blender, only the words after `--` are ours."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", metavar="FOLDER")
    parser.add_argument("--index", metavar="URL", help="also write index.json, for a zip that is published there")
    arguments = parser.parse_args(
        words[words.index("--") + 1 :] if "--" in words else words * ("bpy" not in sys.modules)
    )
    print(archive := build(arguments.output))
    if arguments.index:
        print(write_index(archive, arguments.index))


if __name__ == "__main__":
    main(sys.argv[1:])
