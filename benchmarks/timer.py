"""Times runs in whichever simstudy it can import, so it uses only what every release has.

Each line of its input is a JSON list of a grid and a number of replicates. It answers with seconds.
"""

import json
import sys
import time
from tempfile import TemporaryDirectory

import simstudy

for line in sys.stdin:
    grid, replicates = json.loads(line)
    with TemporaryDirectory() as folder:
        start = time.perf_counter()
        simstudy.run(grid, replicates=replicates, out=folder, jobs=1, progress=False).close()
        print(time.perf_counter() - start, flush=True)
