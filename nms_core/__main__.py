"""`python -m nms_core` is the `nms` command."""

from .cli import main

raise SystemExit(main())
