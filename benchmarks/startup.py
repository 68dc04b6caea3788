"""The seconds from `import` to the end of the README's code, by stage.

It runs the code twice, each time in a new process: with empty caches, and then with those.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

README = Path(__file__).parents[1] / "README.md"


def run_readme():
    """Print each stage's seconds. What numba spends while the kernel is learned is set apart."""
    marks = {"start": time.perf_counter()}
    import pymc as pm
    from numba.core import event

    from pymc_abc_partition._methods.learned import learn

    def mark(stage):
        marks.setdefault(stage, time.perf_counter())

    def timed_learn(*arguments, learn=learn.learn):
        mark("model")
        with event.install_listener("numba:compiler_lock", compiling):
            return learn(*arguments), mark("waiting for the sampler's code")

    def timed_learning(*arguments, learn=learn._learn):
        return learn(*arguments), mark("simulating and training")

    def timed_sample(sample=pm.sample, **options):
        def callback(trace, draw):
            mark("until the first draw")
            marks["sampling"] = time.perf_counter()

        return sample(callback=callback, **options)

    mark("import")
    compiling, pm.sample = event.TimingListener(), timed_sample
    learn.learn = lambda *arguments: timed_learn(*arguments)[0]
    learn._learn = lambda *arguments: timed_learning(*arguments)[0]
    exec(re.search(r"```python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)[1], {})
    mark("trace and reports")
    times = list(marks.values())
    seconds = {key: b - a for key, a, b in zip([*marks][1:], times, times[1:], strict=False)}
    seconds["simulating and training"] -= compiling.duration
    seconds["compiling or loading for those"] = compiling.duration
    useful = seconds["simulating and training"] + seconds["sampling"]
    for stage, value in (seconds | {"all": times[-1] - times[0]}).items():
        print(f"| {stage} | {value:.0f} |")
    print(f"| share of the other stages | {1 - useful / (times[-1] - times[0]):.0%} |")


def main():
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
        for title in ("First run", "Later runs"):
            print(title, flush=True)
            subprocess.run([sys.executable, __file__, "once"], env=os.environ | caches, check=True)


if __name__ == "__main__":
    run_readme() if sys.argv[1:] == ["once"] else main()
