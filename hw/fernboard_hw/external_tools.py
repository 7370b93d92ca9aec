"""Runs other programs: simulators, compilers and the FPGA tools."""

import subprocess
from pathlib import Path

from fernboard_hw.board.parameters import BoardError


def run(title: str, command: list[str], folder: Path) -> None:
    """Run a command in a folder. If it fails, raise its first error as one line."""
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines() or [f"status {done.returncode}"]
        cause = next((line for line in lines if "error" in line.lower()), lines[-1])
        raise BoardError(f"{title} failed: {cause.strip()}")
