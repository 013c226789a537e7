import sys

from glmgof.cli import main

sys.exit(main())
