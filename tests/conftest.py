import gc
import os

# The matrices are small, and threads only compete with the other test worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# The core must pass alone, whichever of this repository's plugins are installed.
os.environ["GLMGOF_DISABLE_PLUGINS"] = "counts,tweedie,links,exponentiated,classic,heaping,sklearn,glum"


def pytest_collection_finish():
    # Or the collector would walk through every imported module and collected test, again and again.
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
