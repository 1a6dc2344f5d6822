"""What the workflow needs to know of a record's files.

Only files that exist count: a missing one is reported by its own job, and stops no other.
"""

from parasweep.config.records import Record
from parasweep.records.readers.source import source_files


def record_inputs(record: Record) -> list[str]:
    """Snakemake takes braces in an input's name for a wildcard, so such files are left out."""
    files = map(str, source_files(record.path, record.annotator))
    return [file for file in files if "{" not in file]


def record_stamps(record: Record) -> list[tuple[int, int]]:
    """As a param, these notice a change in any of the files, even to an older one."""
    stats = (file.stat() for file in source_files(record.path, record.annotator))
    return [(stat.st_size, stat.st_mtime_ns) for stat in stats]


def record_memory(record: Record) -> int:
    """Megabytes. A beat takes 2 bytes or more in its file, and the number of beats is limited."""
    return min(1000 + sum(size for size, _ in record_stamps(record)) // 10_000, 4000)
