import sys

from skyvcg.cli import main

sys.exit(main())
