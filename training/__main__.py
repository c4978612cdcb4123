"""`python -m training`."""

import importlib.util
import sys

if missing := [name for name in ("torch", "scipy", "tqdm", "tensorboard", "PIL") if not importlib.util.find_spec(name)]:
    sys.exit(f"training needs {', '.join(missing)}; in the project's folder, run: pip install '.[training]'")

from .cli import main

sys.exit(main())
