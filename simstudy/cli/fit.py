"""`simstudy fit`: a model fitted to observed life data."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

_KEYS = """the model (`simstudy list` has the names):
  family=NAME           default: weibull; a list, or `all`, ranks them
  plan=NAME             default: cpalt with a stress column, sspalt with tau=, else single
  estimators=[mle,mps]  intervals=[wald,boot_p]  level=0.95  seed=1
  derived.reliability=[100]  derived.hazard=[100]  derived.quantile=[0.1]
  bootstrap.samples=N   bayes.draws=N  bayes.chains=N  bayes.prior.NAME={dist:gamma,shape:1,rate:1}
  censoring=NAME        with its factors: applied to a complete sample, or the file's own scheme
  group_size=K          each row is the first failure of a group of K
  arm=use|accelerated   fit that arm alone

the file, where its headers leave a doubt:
  time=, status=, stress=, count=, removed=    a column's name or number, or `none`
  failure=VALUE         the status that means a failure
  use=VALUE             the stress that is the use condition
  sheet=NAME  decimal=point|comma
"""


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="simstudy fit",
        description="Fit life data: CSV, TSV, xlsx, a list of times, or a packaged data set.",
        epilog=_KEYS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a path, or a name such as steel")
    add("words", nargs="*", metavar="key=value")
    add("--config", type=Path, metavar="FILE", help="read keys from this YAML file")
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--report", type=Path, metavar="FILE", help="also write an HTML page with plots")
    arguments = parser.parse_intermixed_args(argv)
    from simstudy.files.yamlfile import read_yaml
    from simstudy.grid import overrides
    from simstudy.realdata.api import fit_keys
    from simstudy.realdata.options import VERBATIM
    from simstudy.realdata.wording import account_text, remarks

    keys: dict[str, Any] = read_yaml(arguments.config) if arguments.config else {}
    for word in arguments.words:
        overrides.apply(keys, overrides.parse(word, VERBATIM))
    result = fit_keys(arguments.file, keys)
    if arguments.json:
        content = result.to_dict()
        print(account_text(content), *remarks(content), sep="\n", file=sys.stderr)
        print(json.dumps(content, indent=2))
    else:
        print(result)
    if arguments.report:
        result.report(arguments.report)
        print(f"The report is {arguments.report}", file=sys.stderr)
    return 0
