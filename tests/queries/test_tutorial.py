import re
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt

from parasweep.queries.accessor import ParasweepAccessor

TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def test_the_code_runs_and_prints_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    names = {}
    blocks = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", TUTORIAL, re.DOTALL)
    for code, shown in blocks:
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()
    plt.close("all")
    assert {"maps.png", "bigeminy.csv", "B.nc"} <= {path.name for path in tmp_path.iterdir()}


def test_the_table_lists_every_method():
    methods = {name for name in vars(ParasweepAccessor) if not name.startswith("_")}
    assert set(re.findall(r"^\| `(\w+)\(", TUTORIAL, re.MULTILINE)) == methods
