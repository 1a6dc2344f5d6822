"""The jobs of `snakemake paper`: `python -m parasweep.paper FOLDER RULE [SECTION …]`."""

from parasweep.paper.report import reproduce, write_tables
from parasweep.pipeline.jobs import main, show_in_report
from parasweep.pipeline.made_from import Task


def reproduce_section(task: Task, section: str) -> None:
    reproduce(section, task.note.parent)
    show_in_report(task)


def tabulate_claims(task: Task, *sections: str) -> None:
    print(write_tables(task.note.parent))


if __name__ == "__main__":
    main(reproduce_section, tabulate_claims)
