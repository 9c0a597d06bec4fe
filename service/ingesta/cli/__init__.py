"""The command line."""

import os

# The matrices here are small and the work runs in parallel processes, so BLAS threads only get in each other's way.
# This must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
