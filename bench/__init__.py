"""The benchmarks. docs/benchmarks.md has their figures."""

import os

os.environ["ECLIPSE_CACHE_MB"] = "0"  # or reading and preparing a scene would seem faster on a second run
