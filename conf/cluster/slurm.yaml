# A file of this name under your own conf/cluster/ needs only the keys that it changes.
engine: slurm
partition: null
account: null
time: auto         # of each task, as in "02:00:00"; auto is $SBATCH_TIMELIMIT, or else one hour
memory: null       # of each task, as in 4G; a core needs under 1G
cores: 1           # of each task
tasks: 32          # in the job array, at most
max_running: null  # tasks that may run at once
options: []        # more sbatch options, as in [--qos=short]
setup: []          # shell lines that run first, as in [module load python]
python: null       # the interpreter on the nodes; null is the one that submits
dry_run: false     # true prints the scripts and changes nothing
