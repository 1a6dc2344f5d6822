"""The logger plugin of `parasweep run`, which shows Snakemake's warnings, errors and progress."""

import logging
import os
import sys
from typing import Any, ClassVar

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from parasweep.cubes.tasks import Progress
from parasweep.errors import tell
from parasweep.pipeline.plan import BRIEF


def choose_logger() -> list[str]:
    """Register this module as a plugin, and return the options that make Snakemake use it."""
    LoggerPluginRegistry().register_plugin("parasweep", sys.modules[__name__])
    os.environ[BRIEF] = "1"
    return ["--logger=parasweep", "--show-failed-logs"]


class LogHandler(LogHandlerBase):
    """Holds the routine messages back, since for a command that runs no job they are the answer."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False
    _held_back: ClassVar[list[str]] = []
    _progress: Progress | None = None

    def emit(self, record: Any) -> None:
        if record.levelno >= logging.WARNING:
            tell(self.format(record))
        elif getattr(record, "event", None) == LogEvent.PROGRESS:
            self._progress = self._progress or Progress("jobs", record.total)
            self._progress.advance(record.done - self._progress.done)
        elif not self._progress:
            self._held_back.append(self.format(record))

    @classmethod
    def show_held_back(cls) -> None:
        for line in cls._held_back:
            tell(line)
