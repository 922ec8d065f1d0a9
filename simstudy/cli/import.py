"""`simstudy import`: a run folder from another program's results."""

import shlex
import sys
from pathlib import Path

from simstudy.cli.options import file_parser, with_words

_KEYS = """the columns (one that is called as its key need not be named):
  estimate=COL  se=COL  lower=COL upper=COL  p_value=COL
  estimator=COL  parameter=COL  replicate=COL  factors=[COL,...]
  truth=NUMBER-OR-COL  df=NUMBER-OR-COL
  truth_varies=true     each replicate has a true value of its own, as in prediction

the replicates:
  batch=COL|restarts    joins batches that each count from 1. Several files are batches too
  planned=N|[N,...]|COL|last   each scenario's planned size; missing replicates count as failed
  repeats=drop|keep     replicates that are copies of earlier ones

the run:
  out=DIR               default: runs/ and the file's name
  level=0.95            of the intervals. Without lower= and upper=, they are Wald's, from se=
  alpha=0.05  reference=ESTIMATOR  hypothesis={NAME:VALUE}  title=TEXT    as in a grid

the file:
  sheet=NAME  decimal=point|comma
"""


def main(argv: list[str]) -> int:
    description = "Make a run folder of a CSV, TSV or xlsx file that has one fit a row."
    arguments = file_parser(
        "import", description, "a path, or several", _KEYS
    ).parse_intermixed_args(argv)
    from simstudy.cli.wording import after_import
    from simstudy.sweep.importing import VERBATIM, import_results

    more = [word for word in arguments.words if "=" not in word and Path(word).suffix]
    keys = with_words({}, [word for word in arguments.words if word not in more], VERBATIM)
    files = [Path(name) for name in (arguments.file, *more)]
    result = import_results(files, keys, shlex.join(["simstudy", "import", *argv]))
    for remark in result.remarks:
        print(remark, file=sys.stderr)
    print(after_import(result.folder, result.plan, result.finished))
    return 0
