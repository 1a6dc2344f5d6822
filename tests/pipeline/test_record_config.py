from pathlib import Path

import pytest
from pydantic import BaseModel

from parasweep import InputError
from parasweep._io.settings import validate
from parasweep.records.entries import Records, resolve_records


class Section(BaseModel):
    records: Records


def resolve(records):
    return resolve_records(validate(Section, {"records": records}).records)


def test_an_entry_is_a_path_or_the_options_of_read_beats():
    vendor = {"path": "a.csv", "fs": "128", "labels": {1: "sinus"}, "interpolated": "skip"}
    records = resolve({119: "physionet:mitdb/119", "vendor": vendor})
    assert records["119"].path == "physionet:mitdb/119"
    assert records["vendor"].reading_options() == {"fs": 128, "labels": {"1": "sinus"}}


def test_a_pattern_names_each_match(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a/day 1.csv", "b/day 1.csv", "b/notes.txt"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    records = resolve({"ward": {"path": "*/*.csv", "units": "ms"}})
    assert {name: (record.path, record.units) for name, record in records.items()} == {
        "ward-a-day_1": ("a/day 1.csv", "ms"),
        "ward-b-day_1": ("b/day 1.csv", "ms"),
    }


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ({"a": {"path": "x", "unit": "ms"}}, "records.a: unknown key 'unit'. Did you mean 'units'"),
        ({"a": {"fs": 128}}, "records.a.path: this needs a value"),
        ({"a": {"path": "x", "fs": -1}}, "records.a.fs"),
        ({"a": {"path": "x", "start": 9, "stop": 1}}, "must come before"),
        ({"../a": "x"}, "becomes a folder"),
        ({"a": "x", "A": "y"}, "would share the name"),
        ({"a": "absent/*.atr"}, "records.a: no file matches"),
    ],
)
def test_mistakes_are_found_before_any_work(records, cause):
    with pytest.raises(InputError, match=cause):
        resolve(records)


@pytest.mark.parametrize("path", ["disk", "disk/*.csv"])
@pytest.mark.parametrize(
    ("there", "names"),
    [(None, ["ward-a", "ward-b"]), ([], ["ward-a", "ward-b"]), (["a.csv"], ["ward-a"])],
)
def test_records_leave_only_a_folder_that_still_shows_others(
    tmp_path, monkeypatch, path, there, names
):
    monkeypatch.chdir(tmp_path)
    if there is not None:
        Path("disk").mkdir()
        for name in there:
            Path("disk", name).touch()
    earlier = {"ward-a": "disk/a.csv", "ward-b": "disk/b.csv", "ward-c": "other/c.csv"}
    entries = validate(Section, {"records": {"ward": path}}).records
    assert list(resolve_records(entries, earlier)) == names
