"""The batch command without installing: `blender -b --python run.py -- --input ...`, from the unpacked zip."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

import bpy


def main() -> int:
    """Load the add-on from this folder, and run its command on what follows `--`."""
    name, folder = "neural_motion_stitching", Path(__file__).resolve().parent
    spec = importlib.util.spec_from_file_location(
        name, folder / "__init__.py", submodule_search_locations=[str(folder)]
    )
    assert spec
    assert spec.loader
    package = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    if not hasattr(bpy.types.Scene, "nms"):
        package.register()
    return int(package.command.main(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []))


if __name__ == "__main__":
    code = main()
    if bpy.app.binary_path:
        sys.exit(code)
    sys.stdout.flush()
    os._exit(code)  # Blender as a Python module can hang on its way out
