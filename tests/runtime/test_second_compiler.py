import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from eclipse.kernels.compiler.ahead import SIGNATURES
from eclipse.runtime.memory import available_memory
from eclipse.runtime.workers import thread_count

ROOT = Path(__file__).parents[2]
PROGRAM = """
import sys, eclipse
from eclipse.runtime.second_compiler import second_compiler
with second_compiler(int(sys.argv[1])):
    eclipse.fading.generate("clarke", doppler=70, sample_rate=1e4, samples=9, rng=0)
    input("inside\\n")
input("outside\\n")
"""
needs_room = pytest.mark.skipif(thread_count(None) < 2 or available_memory() < 3e9, reason="needs two cores and 3 GB")


def start(cache, threads):
    """The program, once it has needed a kernel, and its children."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "ECLIPSE_CACHE_DIR": str(cache)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    run = subprocess.Popen([sys.executable, "-B", "-c", PROGRAM, str(threads)], env=environment, **pipes)
    assert run.stdout.readline() == "inside\n"
    return run, psutil.Process(run.pid).children()


def eventually(condition):
    return any(condition() or time.sleep(0.1) for _ in range(1200))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_list_has_the_kernels_that_a_map_calls(tmp_path):
    command = [sys.executable, ROOT / "tests/kernels/record_signatures.py", tmp_path / "list.json"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
    called, listed = (json.loads(path.read_text()) for path in (tmp_path / "list.json", SIGNATURES))
    assert called == listed, "run: python tests/kernels/record_signatures.py"


@needs_room
def test_it_compiles_from_the_list_and_ends_with_the_block(tmp_path):
    module, name = json.loads(SIGNATURES.read_text())["kernels"][0][0].split(".")[-2:]
    run, (child,) = start(tmp_path, 2)
    with run:
        assert eventually(lambda: list(tmp_path.glob(f"*/{module}.{name}-*.nbc")))
        print(file=run.stdin, flush=True)
        assert run.stdout.readline() == "outside\n" and not child.is_running()
        run.communicate("\n")


@needs_room
def test_it_ends_early_when_its_parent_is_killed(tmp_path):
    run, (child,) = start(tmp_path, 2)
    with run:
        run.kill()
    assert eventually(lambda: has_ended(child))
    assert len(list(tmp_path.glob("*/*.nbc"))) < len(json.loads(SIGNATURES.read_text())["kernels"])


def test_it_leaves_out_the_kernels_that_are_taken(tmp_path):
    program = "import json; from eclipse.kernels.compiler import ahead\n"
    program += "names = {name for name, _ in json.loads(ahead.SIGNATURES.read_text())['kernels']}\n"
    program += "ahead.compile_listed({name for name in names if not name.endswith('spread_maximum')})"
    environment = os.environ | {"PYTHONPATH": str(ROOT), "ECLIPSE_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-B", "-c", program], env=environment, check=True)
    assert [path.name.split("-")[0] for path in tmp_path.glob("*/*.nbc")] == ["world.spread_maximum"]


def test_it_is_not_started_for_one_thread_or_without_anything_to_compile(tmp_path):
    for threads in (1, 2):
        run, children = start(tmp_path, threads)
        run.communicate("\n\n")
        assert children == []
