"""The crates' boundaries, as cargo resolves them."""

import subprocess
import tomllib

import pytest
from conftest import ROOT

OF_THE_PI = {"vipv-logger", "rppal", "serialport", "tokio", "tokio-serial", "nmea", "linux-embedded-hal", "sd-notify"}


@pytest.mark.parametrize("crate", [path.name for path in sorted((ROOT / "crates").iterdir())])
def test_analysis_crate_and_its_tests_pull_in_nothing_of_the_firmware(crate):
    command = ["cargo", "tree", "--locked", "--all-features", "--prefix", "none", "--package", f"vipv-{crate}"]
    tree = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    used = {line.split()[0] for line in tree.splitlines()}
    assert "serde" in used and not used & OF_THE_PI


def test_cargo_test_takes_in_every_crate_but_pythons():
    members = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["default-members"]
    assert {*members, "crates/python"} == {".", *(f"crates/{path.name}" for path in (ROOT / "crates").iterdir())}
