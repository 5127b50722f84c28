"""Compiling and caching, in fresh processes. One small kernel stands for all."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba

import eclipse
from eclipse.kernels.jit import helper, inline

PROGRAM = """
import numpy, eclipse
from eclipse.commands.terminal import announce_compiling
with announce_compiling():
    print(eclipse.fading.generate("clarke", doppler=70, sample_rate=1e4, samples=9, rng=numpy.random.default_rng(0)))
"""
CALLER = """
import sys, numba, numpy as np
from eclipse.kernels.geometry.bvh import cast_rays
from eclipse.tracer.prepared.bvh import build_bvh
bvh, rays = build_bvh(np.eye(3)[None], ground=0.0), np.array([[9.0, 9, 5, 0, 0, -1, 99]])
hits, again = np.zeros((2, 1, 2))
cast_rays(bvh, rays, hits)
has_compiler = "numba.np.linalg" in sys.modules
numba.njit(lambda bvh, rays, hits: cast_rays(bvh, rays, hits))(bvh, rays, again)
print(hits[0, 1], has_compiler, again[0, 1])
"""


def start(package, cache):
    environment = os.environ | {"PYTHONPATH": str(package.parent), "ECLIPSE_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", PROGRAM], cwd=package.parent, env=environment, **pipes)


def finish(run):
    printed, said = run.communicate()
    assert run.returncode == 0, said
    return printed, said


def test_two_first_runs_at_once_leave_the_install_alone_and_nothing_to_compile(tmp_path):
    package = shutil.copytree(Path(eclipse.__file__).parent, tmp_path / "eclipse", ignore=lambda *_: ["__pycache__"])
    installed = set(package.rglob("*"))
    first, second = map(finish, [start(package, tmp_path / "cache") for _ in range(2)])
    assert first[0] == second[0] and "Compiling" in first[1] + second[1]
    assert finish(start(package, tmp_path / "cache")) == (first[0], "")
    assert set(package.rglob("*")) == installed


def test_a_cache_folder_that_cannot_be_made_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert "Compiling" in finish(start(Path(eclipse.__file__).parent, tmp_path / "file/cache"))[1]


def run_program(program, cache):
    """From a file, since Numba reads the source of what it compiles."""
    (cache / "program.py").write_text(program)
    environment = os.environ | {"PYTHONPATH": str(Path(eclipse.__file__).parents[1]), "ECLIPSE_CACHE_DIR": str(cache)}
    run = subprocess.run([sys.executable, "-B", cache / "program.py"], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_a_kept_kernel_needs_no_compiler_and_can_still_be_called_from_new_code(tmp_path):
    assert run_program(CALLER, tmp_path) == "5.0 True 5.0\n"
    assert run_program(CALLER, tmp_path) == "5.0 False 5.0\n"


def test_the_bar_counts_kernels_that_another_process_compiled_and_is_full_only_at_the_end(tmp_path):
    program = """
import numpy as np
from eclipse.commands.terminal import announce_compiling
from eclipse.kernels.compiler import progress
from eclipse.kernels.geometry.world import spread_maximum
from eclipse.tracer.prepared.bvh import build_bvh, build_tree
progress.imported_kernels = lambda: {spread_maximum, build_tree}
with announce_compiling(print):
    spread_maximum(np.eye(3, dtype="f"), 0.5)
"""
    assert run_program(program, tmp_path) == "0 2\n1 2\n"
    assert run_program(program + "    build_bvh(np.eye(3)[None], ground=0.0)", tmp_path) == "1 2\n2 2\n"


def test_another_release_of_numba_goes_without_the_short_cuts(tmp_path):
    program = f"import numba; numba.__version__ = '0.99.0'{CALLER}"
    program += "print('eclipse.kernels.compiler.pipeline' in sys.modules)"
    assert [run_program(program, tmp_path) for _ in range(2)] == ["5.0 True 5.0\nFalse\n"] * 2


def test_plain_numba_can_call_a_helper_that_calls_others():
    first = inline(lambda x: x + 1)
    second = helper(lambda x: 2 * first(x) + max(x, 0))
    third = helper(lambda x: first(x) * second(x))
    assert numba.njit(lambda x: third(x) + second(x))(3) == 55


def test_code_that_was_saved_under_another_signature_is_not_used(tmp_path):
    program = "import numpy as np; from eclipse.kernels.geometry.world import spread_maximum as kernel\n"
    program += "for kind in 'fd': kernel(table := np.eye(3, dtype=kind), 0.5); print(table)"
    right = run_program(program, tmp_path)
    shutil.copy(*tmp_path.glob("*/*.nbc"))
    assert run_program(program, tmp_path) == right
