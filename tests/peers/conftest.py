"""Tests against other people's implementations. `.ci/run` installs those, builds `vipv` and names it in VIPV."""

import contextlib
import os
import re
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
VIPV = os.environ["VIPV"]
GERMAN, ENGLISH = 1031, 1033


def vipv(*arguments):
    return subprocess.run([VIPV, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout


def blocks(page, language):
    """A page's examples."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def run_in_shell(commands, folder):
    path = f"{Path(VIPV).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "HOME": str(folder)}
    shell = ["bash", "-euc", commands]
    return subprocess.run(shell, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def full(*values):
    """A case that only `.ci/full` runs."""
    return pytest.param(*values, marks=pytest.mark.full)


def save_with_libreoffice(paths, language, folder):
    locale, delimiter = ("de_DE", 59) if language == GERMAN else ("en_US", 44)
    subprocess.run(
        [
            "soffice",
            "--headless",
            f"-env:UserInstallation=file://{folder}/profile",
            f"--infilter=CSV:44,34,76,1,,{language},false,true",
            "--convert-to",
            f"csv:Text - txt - csv (StarCalc):{delimiter},34,76,1,,{language},false,true,true",
            "--outdir",
            folder,
            *paths,
        ],
        check=True,
        capture_output=True,
        env=os.environ | {"LC_ALL": f"{locale}.UTF-8"},
    )


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@contextlib.contextmanager
def running(*command):
    with subprocess.Popen([*map(str, command)], stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    """One simulated day at 1 Hz, in which the left sensor is dead for an hour."""
    folder = tmp_path_factory.mktemp("day")
    vipv("simulate", "--days", 1, "--all-day", "--fault", "dead:left@9-10", "--out", folder)
    return next(folder.glob("*.csv"))
