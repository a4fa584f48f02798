"""The tutorial's commands, run as they stand."""

import os
import re
import subprocess
from pathlib import Path

from conftest import ROOT, VIPV


def test_tutorial_leads_from_a_stick_to_a_years_page(tmp_path):
    commands = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    path = f"{Path(VIPV).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-euc", "".join(commands)], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    page = (tmp_path / "practice/my-year.html").read_text()
    assert "kWh a year" in page and "learnt with the weather" in page and "rests on too little" not in page
