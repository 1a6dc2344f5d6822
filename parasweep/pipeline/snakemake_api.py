"""What parasweep asks Snakemake about a run, and how the two come to read the same config."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import wrapt
import yaml

from parasweep._io.caches import use_writable_caches
from parasweep._io.files import write_text
from parasweep._io.settings import MAX_CONFIG_BYTES, read_config, with_plain_spaces
from parasweep._io.text import read_text
from parasweep.errors import InputError, complain

if TYPE_CHECKING:
    from parasweep.pipeline.config import Project


@dataclass(eq=False)
class Invocation:
    """How Snakemake was started. Most of it is known only once the rules have been read."""

    workflow: Any

    @property
    def is_real(self) -> bool:
        """Whether jobs will run, as they do not for `-n`, `--touch`, a graph or a report."""
        workflow = self.workflow
        return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)

    @property
    def is_report(self) -> bool:
        return not self.is_real and any(word.startswith("--report") for word in sys.argv)

    @property
    def cores(self) -> int | None:
        """The cores that local jobs can really use, or None where jobs go to a batch system."""
        from dask.system import CPU_COUNT

        given = self.workflow.resource_settings
        # A dry run forgets its executor, but not the `--jobs` that every batch system needs.
        submits = not self.workflow.local_exec if self.is_real else given.nodes is not None
        return None if submits else min(given.cores or 1, int(CPU_COUNT))

    @property
    def crowding(self) -> int:
        """The threads to claim for each real one, lest `--cores 32` start 32 jobs on a laptop."""
        if not self.workflow.is_main_process or not (cores := self.cores):
            return 1
        return int(self.workflow.resource_settings.cores or 1) // cores

    def is_forced(self, file: str) -> bool:
        """Tell whether `--forceall`, `--forcerun` or `--force` asks for this file or its rule."""
        workflow, given = self.workflow, self.workflow.dag_settings
        return bool(given.forceall) or any(
            name == file or workflow.get_rule(name).is_producer(file)
            if workflow.is_rule(name)
            else Path(name).absolute() == Path(file).absolute()
            for name in map(str, [*given.forcerun, *(given.targets if given.forcetargets else ())])
        )

    def is_made(self, file: str) -> bool:
        """Tell whether a rule makes this file."""
        return any(rule.is_producer(file) for rule in self._rules)

    @cached_property
    def _rules(self) -> list[Any]:
        return [rule for rule in self.workflow.rules if "draw_maps+" not in rule.name]

    def refuse_default_storage(self) -> None:
        if provider := self.workflow.storage_settings.default_storage_provider:
            raise InputError(
                f"the default storage provider {provider} cannot be used: jobs write their cube "
                "in place, on a file system that they share, and Snakemake would upload none of "
                "it. Run without --default-storage-provider, and copy the results afterwards"
            )

    def project(self, config: Mapping[str, Any], is_module: bool) -> "Project":
        """Read the Snakefile's `config`, from its files wherever Python has not changed it.

        Snakemake's YAML would lose a key that stands twice, and read the name 010 as 8.
        """
        from parasweep.pipeline.config import Config, Snakefile, load_project, merged

        config = {k: _as_data(v) if k in Config.model_fields else None for k, v in config.items()}
        if is_module:
            return load_project(snakefile=Snakefile(sections=config, is_module=True))
        typed, files = self.workflow.config_settings.config, list(self.workflow.configfiles)
        named = [Path(file) for file in files[len(self.workflow.overwrite_configfiles) :]]
        given = [Path(file) for file in files[: len(files) - len(named)]]
        plain = {file: _as_snakemake_reads(file) for file in [*named, *given]}
        unedited = merged(*plain.values(), typed)
        edited = {
            key: value
            for key, value in config.items()
            if key not in unedited or (key in Config.model_fields and value != unedited[key])
        }
        return load_project(given, typed, Snakefile({file: plain[file] for file in named}, edited))

    def freeze_config_files(self, folder: Path) -> None:
        """Hand jobs UTF-8 copies of each `--configfile`, which Snakemake reads again on a node."""
        settings = self.workflow.config_settings
        settings.configfiles = [_plain_copy(file, folder) for file in settings.configfiles]


def _as_data(value: Any) -> Any:
    """Turn what Python may put into a config, such as an array or a path, into what YAML gives."""
    if isinstance(value, Mapping):
        return {key: _as_data(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_as_data, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _plain_text(file: Path) -> str:
    return with_plain_spaces(read_text(file, MAX_CONFIG_BYTES))


def _as_snakemake_reads(file: Path) -> dict[str, Any]:
    with suppress(InputError, yaml.YAMLError):
        return dict(yaml.safe_load(_plain_text(file)))
    return {}


def _plain_copy(file: Path, folder: Path) -> Path:
    text = _plain_text(file)
    write_text(copy := folder / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.yaml", text)
    return copy.absolute()


@cache
def read_configs_as_parasweep_does() -> None:
    """Patch Snakemake's reader, which takes only UTF-8 and answers bad YAML with a traceback.

    This is the only patch. Snakemake reads `--configfile` before the Snakefile, so the profile
    calls this, and projects hold a copy of that profile: keep the name.
    """

    def load(method: Any, module: Any, args: Any, kwargs: Any) -> Any:
        file = Path(args[0])
        if not file.is_file() or file.stat().st_size > MAX_CONFIG_BYTES:
            return method(*args, **kwargs)  # It may be a file of the user's own rules.
        try:
            with tempfile.TemporaryDirectory() as folder:
                return method(_plain_copy(file, Path(folder)))
        except Exception:
            try:
                read_config(file)
            except InputError as error:
                raise SystemExit(complain(error)) from None
            raise

    use_writable_caches()  # No other code of ours runs before Snakemake needs its cache.
    for module in ("snakemake.common.configfile", "snakemake.settings.types"):
        with suppress(ImportError, AttributeError):  # Without it, UTF-8 still works.
            wrapt.wrap_function_wrapper(module, "load_configfile", load)
