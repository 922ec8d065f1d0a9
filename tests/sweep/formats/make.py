"""Makes the folder of the current format: `python tests/sweep/formats/make.py`.

Run it until that format has been released, and never after. The folder is grown in two steps, so
it has shards of all its methods and shards of one.
"""

import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import simstudy
from simstudy.engine.plan import FORMAT_VERSION

GRID = {
    "family": "weibull",
    "plan": "cpalt",
    "factors": {
        "shape": 1.5,
        "scale": 2,
        "accel": 2,
        "n": 12,
        "censoring": "type1",
        "t_max": [0.3, 3],
    },
    "estimators": ["mle", "cvm", "bayes"],
    "intervals": {"mle": ["wald", "boot_p"], "bayes": ["credible"]},
    "bootstrap": {"samples": 40},
    "bayes": {"draws": 400, "burn_in": 50},
    "derived": {"quantile": 0.1},
}

if __name__ == "__main__":
    target = Path(__file__).resolve().parent / f"v{FORMAT_VERSION}"
    with TemporaryDirectory() as scratch, chdir(scratch):
        keys = {"name": "tiny", "out": "run", "jobs": 1, "progress": False}
        simstudy.run(GRID, "grid.estimators=[mle,bayes]", replicates=4, **keys).close()
        simstudy.run(GRID, replicates=6, **keys).close()
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree("run", target, ignore=shutil.ignore_patterns(".*"))
