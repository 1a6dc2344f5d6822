import csv
import html
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from docutils.core import publish_doctree
from matplotlib.figure import Figure

from parasweep.paper import SECTIONS, Claim, PaperFigure
from parasweep.paper.report import reproduce, write_tables

SNAKEFILE = Path(__file__).parents[2] / "workflow" / "Snakefile"
CAPTION = "A. The ratio |t_E| is *not* `markup`, nor is θ_ or \\n."
CLAIMS = [
    Claim("Fig. 1", "NIB", "1, 2", "1, 2", np.True_),
    Claim("Fig. 2", "|λ|", "0.5", "0.7", False, 'A "note"\non t_E and 2*3*4.'),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project") / "my results" / "paper"
    figures = (PaperFigure("fig_1", CAPTION, lambda: Figure(figsize=(1, 1))),)
    with pytest.MonkeyPatch.context() as patch:
        for section in SECTIONS:
            module = SimpleNamespace(FIGURES=figures, claims=lambda: CLAIMS)
            patch.setitem(sys.modules, f"parasweep.paper.{section}", module)
            reproduce(section, folder / section)
    assert write_tables(folder).startswith(f"{len(SECTIONS)} of {2 * len(SECTIONS)} values agree")
    return folder


def test_the_csv_holds_every_claim_with_its_verdict(folder):
    with (folder / "values.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["paper"] for row in rows[::2]] == list(SECTIONS.values())
    assert [row["verdict"] for row in rows[:2]] == ["agrees", "differs"]
    assert (rows[1]["printed"], rows[1]["ours"], rows[1]["note"]) == ("0.5", "0.7", CLAIMS[1].note)


def test_markdown_keeps_a_claim_on_one_row(folder):
    row = r'| Fig. 2 | \|λ\| | 0.5 | 0.7 | **differs** | A "note" on t_E and 2\*3\*4. |'
    assert (folder / "values.md").read_text("utf-8").splitlines().count(row) == len(SECTIONS)


def test_the_page_marks_what_differs_and_keeps_text_as_text(folder):
    page = (folder / "values.html").read_text("utf-8")
    assert page.count('<tr class="differs"><td>Fig. 2</td>') == len(SECTIONS)
    assert page.count("<td>A &quot;note&quot;") == len(SECTIONS)


def test_the_gallery_shows_plates_that_exist(folder):
    gallery = (folder / "figures.md").read_text("utf-8")
    for section in SECTIONS:
        assert f"({section}/fig_1.png)" in gallery
        assert all((folder / section / f"fig_1.{kind}").is_file() for kind in ("png", "pdf"))


def test_a_caption_reaches_the_report_as_it_was_written(folder):
    caption = (folder / next(iter(SECTIONS)) / "fig_1.rst").read_text("utf-8")
    [paragraph] = publish_doctree(caption).children
    assert (paragraph.tagname, paragraph.astext()) == ("paragraph", CAPTION)


def snakemake(project, *words):
    config = project / "mine.yaml"
    config.write_text("results: my results\nsweeps: {one: {prc: A, te_ts: 2, theta_ts: 0.4}}\n")
    command = [sys.executable, "-m", "snakemake", *words, "-s", SNAKEFILE, "--configfile", config]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_target_runs_every_section_and_no_sweep(tmp_path):
    plan = snakemake(tmp_path, "paper", "--dry-run")
    assert all(f"section={section}" in plan for section in SECTIONS)
    assert "cube" not in plan


def test_the_report_holds_each_plate_with_its_caption_and_the_table(folder):
    project = folder.parents[1]
    snakemake(project, "paper", "--report", "report.html")
    report = html.unescape((project / "report.html").read_text("utf-8"))
    assert report.count("is *not* `markup`") == len(SECTIONS)
    assert "values.html" in report and "Each value printed" in report
