"""Each module measures our speed as a ratio to a peer's, within one run."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
