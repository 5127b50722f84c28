"""The package's source as hashes, for what is kept only while the code is the same."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_hashes() -> dict[str, str]:
    """For each module, by a path such as "tracer/site.py". A version number would miss a change in a clone."""
    package = Path(__file__).parents[1]
    paths = sorted(package.rglob("*.py"))
    return {path.relative_to(package).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
