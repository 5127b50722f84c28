"""Where the cache lies."""

import os
import sys
from pathlib import Path


def cache_root() -> Path:
    if chosen := os.environ.get("ECLIPSE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    variable, default = {"win32": ("LOCALAPPDATA", "~/AppData/Local"), "darwin": ("", "~/Library/Caches")}.get(
        sys.platform, ("XDG_CACHE_HOME", "~/.cache")
    )
    return Path(os.path.expanduser(os.environ.get(variable) or default)) / "eclipse-rf"
