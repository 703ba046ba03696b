"""The types that a user's checker sees."""

import os
import subprocess
import sys
import sysconfig
import venv
import zipfile

from catalogue import ROOT
from hatchling.builders.wheel import WheelBuilder


def test_a_script_passes_strict_mypy_against_the_installed_wheel(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    venv.create(tmp_path / "env", symlinks=True)
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    zipfile.ZipFile(wheel).extractall(packages)
    # The dependencies, without the link to the checkout that an editable install adds.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "script.py").write_text((ROOT / "tests" / "user_script.py").read_text())
    python = tmp_path / "env" / "bin" / "python"
    command = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python, "script.py"]
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=tmp_path, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
