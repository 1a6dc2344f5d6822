import sys

from parasweep.cli import main

sys.exit(main())
