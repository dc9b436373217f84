"""Peak memory of `fsgui fit --catalogue` over 100 and 1,000 files: the largest of its processes."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common  # noqa: F401

from fsgui.export.curves import simulation_text
from support.sources import random_source

with tempfile.TemporaryDirectory() as folder:
    paths = [Path(folder) / f"{seed}.txt" for seed in range(1000)]
    for seed, path in enumerate(paths):
        path.write_text(simulation_text(random_source(seed), seed))
    first = None
    for count in (100, 1000):
        began = time.perf_counter()
        command = [sys.executable, "-m", "fsgui", "fit", *paths[:count], "--catalogue", Path(folder) / f"{count}.csv"]
        command += ["--max-components", "1"]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        first = first or usage.ru_maxrss
        print(
            f"{count} sources: {time.perf_counter() - began:.0f} s, "
            f"{usage.ru_maxrss / 1024:.0f} MiB ({usage.ru_maxrss / first:.2f} times the first)"
        )
