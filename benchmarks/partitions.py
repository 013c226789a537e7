"""Predictions in Parquet, checked by the command line: python benchmarks/partitions.py [millions of rows]"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from running import heading, row

ROWS_IN_FILE = 10**6


def write(folder, files):
    for number in range(files):
        rng = np.random.default_rng(number)
        frame = pd.DataFrame({"x": rng.standard_normal(ROWS_IN_FILE, np.float32)})
        frame["region"] = pd.Categorical.from_codes(rng.integers(6, size=ROWS_IN_FILE), list("abcdef"))
        frame["mu"] = np.exp(frame.x / 2 - 1)
        frame.assign(y=rng.poisson(frame.mu)).to_parquet(Path(folder, f"{number:04}.parquet"))


def checked(folder):
    """The report, the seconds, and the peak memory of the process in MB."""
    command = [sys.executable, "-m", "glmgof", "check", folder, "--formula", "y ~ x + region", "--predicted", "mu"]
    start, process = time.perf_counter(), subprocess.Popen([*command, "--json", "-"], stdout=subprocess.PIPE)
    report = json.load(process.stdout)
    return report, time.perf_counter() - start, os.wait4(process.pid, 0)[2].ru_maxrss / 1000


if __name__ == "__main__":
    heading("Rows", "Seconds", "Peak MB", "p")
    for millions in [int(word) for word in sys.argv[1:]] or [10, 100]:
        with tempfile.TemporaryDirectory() as folder:
            write(folder, millions)
            report, seconds, megabytes = checked(folder)
        row(f"{report['model']['rows']:,}", f"{seconds:.0f}", f"{megabytes:.0f}", f"{report['pvalue']:.2f}")
