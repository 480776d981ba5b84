"""The disk cache, tried on a small package that has its own copy of the decorators."""

import os
import shutil
import subprocess
import sys

import pytest

from indextrack.optimizers.galb.kernels import compiled

CALLEE = "from compiled import routine\n@routine\ndef number():\n    return {}\n"
MAIN = """
from callee import number
from compiled import announce_compilation, kernel
from indextrack.core.progress import listening

@kernel
def answer():
    return number()

with listening(lambda task, done, total: print(task.split()[0], done)):
    announce_compilation(answer)
print(answer())
"""
COMPILED = ["Compiling 0", "Compiling 1"]


@pytest.fixture
def package(tmp_path):
    shutil.copy(compiled.__file__, tmp_path)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "main.py").write_text(MAIN)
    return tmp_path


def run(package, **environment):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1", **environment}
    done = subprocess.run(
        [sys.executable, package / "main.py"], env=environment, capture_output=True, text=True, check=True
    )
    return done.stdout.splitlines()


def test_code_is_compiled_once_and_again_when_a_callee_changes(package):
    assert run(package) == [*COMPILED, "1"]
    assert run(package) == ["1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(package) == [*COMPILED, "2"]
    assert len(list((package / "__pycache__").glob("*.nbc"))) == 1


def test_a_damaged_cache_is_rebuilt(package):
    run(package)
    (entry,) = (package / "__pycache__").glob("*.nbc")
    whole = entry.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + b"garbled!" + whole[middle + 8 :]):
        entry.write_bytes(damaged)
        assert run(package) == [*COMPILED, "1"]
    assert run(package) == ["1"]


def test_code_runs_where_no_cache_can_be_written(package):
    obstacle = package / "__pycache__"
    obstacle.touch()
    assert run(package, HOME=str(obstacle), XDG_CACHE_HOME=str(obstacle)) == [*COMPILED, "1"]
