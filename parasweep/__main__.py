"""`python -m parasweep`, which is the `parasweep` command."""

import sys

from parasweep.cli import main

sys.exit(main())
