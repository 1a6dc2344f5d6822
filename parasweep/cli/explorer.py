"""`parasweep explore`: serves the interactive atlas until Ctrl-C."""

import socket
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from urllib.parse import urlsplit

from parasweep.cli import add_configfile
from parasweep.explorer import MOST_THREADS, explore


def add_explore_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="PATH",
        help="a study's folder, or a cube's path or URL; by default, any study in this folder",
    )
    add_configfile(parser, "as given to the run")
    parser.add_argument("--port", type=int, help="0 for any free one (the first free from 5006)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--threads", type=int, help=f"(one for each core, up to {MOST_THREADS})")


def run_explore(options: Namespace) -> None:
    explorer = explore(
        options.source,
        configfile=options.configfile,
        port=options.port,
        browser=not options.no_browser,
        threads=options.threads,
    )
    place = urlsplit(explorer.url)
    print(
        f"Open {explorer.url}\n"
        f"From another computer, first run there: ssh -N -L {place.port}:{place.netloc} "
        f"{socket.gethostname()}\nPress Ctrl-C to stop.",
        flush=True,
    )
    with suppress(KeyboardInterrupt):
        explorer.wait()
