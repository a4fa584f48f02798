"""The tutorial's commands, run as they stand."""

from conftest import blocks, run_in_shell


def test_tutorial_leads_from_a_stick_to_a_years_page(tmp_path):
    run_in_shell("".join(blocks("tutorial.md", "sh")), tmp_path)
    page = (tmp_path / "practice/my-year.html").read_text()
    assert "kWh a year" in page and "learnt with the weather" in page and "rests on too little" not in page
