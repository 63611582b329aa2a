"""Run the benchmarks: python -m tests.benchmarks [NAME ...]

Each `bench_NAME.py` has a `run()`. It gets a process of its own, so peak memory is its own too.
"""

import subprocess
import sys
from pathlib import Path

names = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"unknown benchmark {sorted(unknown)}; choose from {names}")
failed = []
for name in sys.argv[1:] or names:
    print(f"\n## {name}\n", flush=True)
    program = (
        f"from tests.benchmarks import bench_{name} as bench, measuring;"
        "bench.run(); print(f'\\npeak memory: {measuring.peak_megabytes():.0f} MB')"
    )
    if subprocess.run([sys.executable, "-c", program]).returncode:
        failed.append(name)
sys.exit(f"wrong answer or error in: {failed}" if failed else 0)
