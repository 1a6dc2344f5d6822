"""Finds a model by its name: one of ours, another package's, or one from a user's file.

Each is imported on first use, so a job loads only its own kernel.
"""

import hashlib
import inspect
import linecache
import pickle
import sys
import sysconfig
import traceback
from collections.abc import Callable
from functools import lru_cache, partial
from importlib import import_module
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType
from typing import Any, TypeVar

from parasweep._io.text import read_text
from parasweep.core.model import BuiltInModel, Model
from parasweep.core.parameters import check_names
from parasweep.errors import InputError, located, unknown

T = TypeVar("T")

ENTRY_POINTS = "parasweep.models"
MAX_FILE_BYTES = 10**7
_MECHANISMS = Path(__file__).parent / "heart" / "mechanisms"
_MAPS = ("map", "forced")
BUILT_IN = (*_MAPS, *(module.name for module in iter_modules([str(_MECHANISMS)])))
_RESERVED = ("map", "parasystole", "random", "fixed_coupling", "reentry")
"""Any other name was free once, so a user's model of that name goes before ours."""

_own: dict[str, Model[Any]] = {}


def model_named(name: str) -> Model[Any]:
    if name in _RESERVED or (name in BUILT_IN and name not in {*_own, *_offered().names}):
        return built_in(name)
    return _own.get(name) or _from_entry_point(name)


def built_in(name: str) -> BuiltInModel[Any]:
    models: dict[str, BuiltInModel[Any]]
    if name in _MAPS:
        models = import_module("parasweep.models.circle.model").CIRCLE_MODELS
    else:
        models = import_module("parasweep.models.heart.model").HEART_MODELS
    return models[name]


def _offered() -> EntryPoints:
    return entry_points(group=ENTRY_POINTS)


def register(given: Any) -> Model[Any]:
    """Make a user's model, or its class, known by name in this process, in place of any earlier."""
    if inspect.isclass(given) and issubclass(given, Model):
        if missing := sorted(given.__abstractmethods__):
            raise InputError(f"the model {given.__name__} needs the method {missing[0]}")
        given = given()
    if not isinstance(given, Model):
        raise InputError(f"expected a name or a parasweep.Model, not {given!r:.80}")
    if given.is_built_in:
        return given
    for attribute in ("name", "parameters"):
        if not hasattr(given, attribute):
            raise InputError(f"the model {type(given).__name__} needs the attribute {attribute}")
    check_names([given.name], "model")
    if given.name in _RESERVED:
        raise InputError(f"one of parasweep's models is called {given.name}. Choose another name")
    given.take_fingerprint()
    _own[given.name] = given
    return given


def _from_entry_point(name: str) -> Model[Any]:
    offered = _offered()
    found = {each.value: each for each in offered.select(name=name)}
    if not found:
        raise unknown("model", name, dict.fromkeys([*BUILT_IN, *_own, *sorted(offered.names)]))
    with located(f"the entry point {name} = {' and '.join(found)}"):
        if len(found) > 1:
            raise InputError("two packages offer a model of this name. Uninstall one")
        model = _running(lambda: register(found.popitem()[1].load()))
        if model.name != name:
            raise InputError(f"its model is called {model.name}. Give both the same name")
    return model


def load_model_file(file: str) -> list[Model[Any]]:
    """Run a Python file, and register its instances of Model and the classes that have none."""
    path = Path(file).expanduser()
    text, source = read_text(path, MAX_FILE_BYTES), str(path.absolute())
    module = ModuleType(f"parasweep_model_{hashlib.sha256(source.encode()).hexdigest()[:8]}")
    module.__file__, sys.modules[module.__name__] = source, module
    # Tracebacks and the models' fingerprints then see the very text that was run.
    linecache.cache[source] = (len(text), None, text.splitlines(keepends=True), source)
    with located(file):
        _running(lambda: exec(compile(text, source, "exec", dont_inherit=True), vars(module)))
        values = list({id(each): each for each in vars(module).values()}.values())
        found = [each for each in values if isinstance(each, Model) and not each.is_built_in]
        for each in filter(inspect.isclass, values):
            is_new = issubclass(each, Model) and each.__module__ == module.__name__
            is_base = is_new and each.__subclasses__() and "name" not in vars(each)
            if is_new and not is_base and each not in map(type, found):
                found.append(_running(partial(register, each)))
        if not found:
            raise InputError("it defines no subclass of parasweep.Model")
        return list(map(register, found))


def _running(users_code: Callable[[], T]) -> T:
    try:
        return users_code()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        line = f"line {frames[0].lineno}: " if frames else ""
        raise InputError(f"{line}{type(error).__name__}: {error}") from None


def with_model(task: Callable[[Any], T], model: Model[Any]) -> Callable[[Any], T]:
    """A task that brings a user's model to Dask workers, which need not have its file."""
    import cloudpickle

    if model.is_built_in:
        return task
    module = sys.modules.get(type(model).__module__)
    file = getattr(module, "__file__", None)
    by_value = bool(file) and not str(file).startswith(sysconfig.get_path("purelib"))
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return partial(_run_with_model, cloudpickle.dumps((task, model)))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the model {model.name} cannot be sent to workers: {error}") from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


_unpickled = lru_cache(maxsize=2)(pickle.loads)


def _run_with_model(pickled: bytes, item: Any) -> Any:
    task, model = _unpickled(pickled)
    _own[model.name] = model
    return task(item)
