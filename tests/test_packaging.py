import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import indextrack

ROOT = Path(__file__).parents[1]
FOLDERS = ["app", "core", "feeds", "optimizers", "reports", "strategies"]


def test_the_wheel_holds_every_module_and_template_under_one_name(tmp_path):
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    files = [path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()]
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    [wheel] = tmp_path.glob(f"indextrack-{indextrack.__version__}-*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert packed == {f"indextrack/{name.removeprefix('app/')}" for name in files}


def test_every_public_name_imports_and_is_in_the_manual():
    manual = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    for name in indextrack.__all__:
        assert getattr(indextrack, name).__name__ == name
        assert f"`{name}" in manual, name
