"""Every name, key and option in released_names.yaml still works."""

import argparse
import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest
import xarray as xr
import yaml

import parasweep
from parasweep.cli import COMMANDS
from parasweep.core.prc import FAMILIES, NAMED_CURVES
from parasweep.models.registry import model_named
from parasweep.pipeline import TEMPLATE, config

RELEASED = yaml.safe_load(Path(__file__).with_name("released_names.yaml").read_text())


def lost(names, present):
    return set(names.split()) - set(present)


def assert_takes(function, released):
    """The old parameters, in their places and with their defaults."""
    now = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, entry in enumerate(filter(None, released.split(", "))):
        name, has_default, default = entry.lstrip("*").partition("=")
        [parameter] = [p for p in now if p.name == name]
        if not entry.startswith("*"):
            assert now[place] is parameter and parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        if has_default:
            assert repr(parameter.default) == default
    assert all(
        p.default is not p.empty or p.kind == p.VAR_KEYWORD or p.name in released for p in now
    )


@pytest.fixture(scope="module")
def results():
    found = parasweep.orbit(prc="B", te_ts=2.25, theta_ts=0.4)
    beats = parasweep.simulate("random", beats=500)
    return {
        "accessor": xr.Dataset().parasweep,
        "orbit": found,
        "scan": found.along("te_ts", [2, 3]),
        "beats": beats,
        "analysis": parasweep.analyze(beats),
        "fit": parasweep.Fit,
    }


@pytest.mark.parametrize("module", RELEASED["names"])
def test_names_are_where_they_were(module):
    assert all(hasattr(import_module(module), name) for name in RELEASED["names"][module].split())


@pytest.mark.parametrize("function", RELEASED["functions"])
def test_functions(function):
    assert_takes(resolve_name(function), RELEASED["functions"][function])


@pytest.mark.parametrize("kind", RELEASED["members"])
def test_what_results_offer(results, kind):
    for name, signature in RELEASED["members"][kind].items():
        member = getattr(results[kind], name)
        if signature is not None:
            assert_takes(member, signature)


@pytest.mark.parametrize("command", RELEASED["options"])
def test_options(command):
    parser = argparse.ArgumentParser()
    module = import_module(f"parasweep.cli.{COMMANDS[command][0]}")
    getattr(module, f"add_{command}_arguments")(parser)
    options = [option for action in parser._actions for option in action.option_strings]
    assert not lost(RELEASED["options"][command], options)


@pytest.mark.parametrize("section", RELEASED["config"])
def test_config_keys(section):
    assert not lost(RELEASED["config"][section], getattr(config, section).model_fields)


@pytest.mark.parametrize("name", RELEASED["models"])
def test_models_keep_their_keys_defaults_and_variables(name):
    model, released = model_named(name), RELEASED["models"][name]
    settings = model.settings()
    defaults = {p.name: p.default for p in model.parameters} | settings.model_dump(mode="json")
    assert released["defaults"].items() <= defaults.items()
    assert [key for key in defaults if key in released["defaults"]] == list(released["defaults"])
    assert not lost(released["variables"], (each.name for each in model.variables(settings)))


def test_curves():
    assert not lost(RELEASED["curves"], NAMED_CURVES)
    for family, names in RELEASED["families"].items():
        assert not lost(names, (each.name for each in FAMILIES[family]))


def test_keys_of_results(results):
    assert not lost(RELEASED["summary"], results["analysis"].summary())
    assert not lost(RELEASED["dataset"], results["analysis"].to_dataset().variables)
    assert not lost(RELEASED["orbit_json"], results["orbit"].to_dict())


def test_rules():
    files = [TEMPLATE / "workflow/Snakefile", *(TEMPLATE / "workflow/rules").iterdir()]
    rules = re.findall(r"^rule (\w+):", "".join(map(Path.read_text, files)), re.MULTILINE)
    assert not lost(RELEASED["rules"], rules)
