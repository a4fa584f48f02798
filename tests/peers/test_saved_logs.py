"""A log that pandas or LibreOffice has opened and saved gives the same rows, or the cause is named."""

import io
import subprocess

import pandas as pd
import pytest
from conftest import ENGLISH, GERMAN, ROOT, VIPV, save_with_libreoffice, vipv


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """A drive whose first rows have no time yet, and whose uptimes a German spreadsheet takes for thousands."""
    folder = tmp_path_factory.mktemp("log")
    vipv("simulate", "--days", 1, "--out", folder)
    lines = min(folder.glob("*.csv")).read_text().splitlines(keepends=True)
    undated, dated = sorted((ROOT / "tests/formats/1/logs").glob("simulated*.csv"))
    (folder / "drive.csv").write_text("".join(lines))
    (folder / "start.csv").write_text(undated.read_text() + dated.read_text().split("\n", 1)[1])
    return folder


def read_back(path):
    done = subprocess.run([VIPV, "export", path, "--format", "csv", "--out", "-"], capture_output=True, text=True)
    return (pd.read_csv(io.StringIO(done.stdout)) if done.returncode == 0 else None), done.stderr


@pytest.mark.parametrize("name", ["drive.csv", "start.csv"])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_pandas_shuffles_and_saves(log, name, style, tmp_path):
    rows = pd.read_csv(log / name, parse_dates=["time_utc"])
    rows.sample(frac=1, random_state=1).to_csv(tmp_path / name, **style)
    pd.testing.assert_frame_equal(read_back(tmp_path / name)[0], read_back(log / name)[0])


@pytest.mark.parametrize("language", [ENGLISH, GERMAN])
def test_libreoffice_opens_and_saves(log, language, tmp_path):
    names = ["drive.csv", "start.csv"]
    save_with_libreoffice([log / name for name in names], language, tmp_path)
    for name in names:
        assert (tmp_path / name).read_bytes() != (log / name).read_bytes()
        (found, said), (expected, _) = read_back(tmp_path / name), read_back(log / name)
        print(language, name, said)
        if found is None:
            assert language == GERMAN and "line" in said and "column" in said
            continue
        # A cell that the spreadsheet has made a date is empty and told of, and never another number.
        lost = found.isna() & expected.notna()
        assert not lost.any(axis=None) or (language == GERMAN and "unreadable cells" in said)
        pd.testing.assert_frame_equal(found, expected.mask(lost), check_dtype=False)
