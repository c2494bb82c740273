"""Run the product on a copy of a project folder."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

COMMAND = [sys.executable, "-m", "ec_assets.cli"]


def copy_project(source: Path, scratch: Path, models: list[str], tables: str = "") -> Path:
    project = shutil.copytree(source, scratch / source.name, copy_function=shutil.copyfile)
    for folder in (project, *project.glob("*/")):
        folder.chmod(0o755)
    config = project / "ec.toml"
    text = re.sub(r"(?m)^models = .*$", f"models = {json.dumps(models)}", config.read_text())
    config.write_text(f"{text}\n{tables}")
    return project


def command(*arguments: object) -> str:
    finished = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return finished.stdout
