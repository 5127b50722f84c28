"""Every benchmark, each in its own process. `python -m bench.NAME` runs one."""

import subprocess
import sys

import psutil

from bench.cases import SHARED

NEED_SHARED = ["coverage", "release", "aiming", "paths", "drives", "rays", "live"]
STAND_ALONE = ["startup", "moving", "fading", "link", "loading", "buildings", "scale"]


def run(name: str) -> bool:
    """Whether a benchmark ran through. On a virtual machine, it also says how much of the time was not ours."""
    print(f"\n== {name}", flush=True)
    before = psutil.cpu_times()
    status = subprocess.run([sys.executable, "-m", f"bench.{name}"]).returncode
    spent = {kind: seconds - getattr(before, kind) for kind, seconds in psutil.cpu_times()._asdict().items()}
    if stolen := spent.get("steal"):
        print(f"(the host took {stolen / (stolen + spent['user'] + spent['system']):.0%} of the CPU time)")
    return status == 0


if __name__ == "__main__":
    if not SHARED.is_dir():
        print(f"skipping {', '.join(NEED_SHARED)}: they need the reference data in {SHARED}")
    failed = [name for name in NEED_SHARED * SHARED.is_dir() + STAND_ALONE if not run(name)]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
