"""`simstudy fit`: a model fitted to observed life data."""

import sys
from pathlib import Path

from simstudy.cli.options import file_parser, with_words
from simstudy.cli.outputs import Outputs, Products, add_output_options

_KEYS = """the model (`simstudy list` has the names):
  family=NAME           default: weibull; a list, or `all`, ranks them
  plan=NAME             default: cpalt with a stress column, csalt with law=, sspalt with tau=,
                        ssalt with stress=[...] too, psalt with ramp=, else single
  law=NAME use=STRESS   acts_on=time|hazard|PARAMETER  degrees=celsius|kelvin
                        a list of laws ranks them; a list for use gives the answer at each
  'require=quantile(0.1)>8000'   or a list of such; each gets a verdict
  'stresses={celsius:arrhenius,volts:inverse_power}' use_celsius=150 use_volts=100
                        several stress columns; interactions=[[celsius,volts]]  varies=[shape]
  cure=true             only the share `susceptible` can fail
  threshold=true        no unit fails before the time `threshold`
  'causes={wear:weibull,shock:exponential}'  dependence=clayton|gumbel|frank
  'populations={x:weibull,y:lognormal}'      for a column `population`; joint=true
  shape=2  slope=0.7    any parameter, taken as known; the same as known={shape:2}
  causes=none           pool the causes in the file; shared=[NAME] lists what they have in common
  estimators=[mle,mps]  intervals=[wald,boot_p]  level=0.95  seed=1
  methods.LABEL={estimator:bayes,loss:linex,c:2}  methods.LABEL={test:lr,accel:1}
  derived.reliability=[100]  derived.hazard=[100]  derived.quantile=[0.1]  derived.mean=true
  derived.fit_rate=87600  derived.acceleration=true  derived.conditional={age:500,time:300}
  predict.next_failure=[1]  predict.failures_within=[100,300]  predict.future={n:10,order:1}
  bootstrap.samples=N   bayes.draws=N  bayes.chains=N  bayes.prior.NAME={dist:gamma,shape:1,rate:1}
  censoring=NAME        with its factors: applied to a complete sample, or the file's own scheme
  group_size=K          each row is the first failure of a group of K
  arm=use|accelerated   fit that arm alone

the file, where it leaves a doubt:
  time=, lower=, upper=, entry=, status=, cause=, stress=, ramp=, count=, removed=, at_risk=,
  inspected=            a column's name or number, or `none`
  removed=COLUMN+COLUMN the sum of several counts of survivors
  duration=COLUMN       times that count from entry=, in place of time=
  censored_at=TIME      units with this time were still running
  ignore=[COLUMN,...]   columns to leave out without a warning
  failure=VALUE         the status that means a failure; left=VALUE, one that came before the time
  lower=previous        failures were found at inspections, one a row
  use=VALUE             the stress that is the use condition
  sheet=NAME  decimal=point|comma
"""


def main(argv: list[str]) -> int:
    description = "Fit life data: CSV, TSV, xlsx, a list of times, or a packaged data set."
    parser = file_parser("fit", description, "a path, or a name such as steel", _KEYS)
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help="read keys from this YAML file")
    add_output_options(parser, has_scenarios=False)
    arguments = parser.parse_intermixed_args(argv)
    outputs = Outputs.read(arguments)
    from simstudy.document.writers import terminal
    from simstudy.realdata.api import fit_keys, read_config
    from simstudy.realdata.options import VERBATIM
    from simstudy.realdata.output.report import reading_document

    keys = with_words(read_config(arguments.config), arguments.words, VERBATIM)
    result = fit_keys(arguments.file, keys)
    if outputs.prints:
        print(terminal.write(reading_document(result.to_dict())), file=sys.stderr)
    else:
        print(result, flush=True)
    inputs = [Path(arguments.file), *filter(None, [arguments.config])]
    products = Products(result.to_dict, result.tables, result.figures, result.report)
    outputs.write_and_tell(products, inputs)
    return 0
