"""`python -m cav_coordination.cli` is `cav`."""

import sys

from .main import main

sys.exit(main())
