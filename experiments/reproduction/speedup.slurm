#!/bin/bash
# The paper's experiment on one node. Submit it from the project's folder:
#     sbatch experiments/reproduction/speedup.slurm --data pds
# If the job is cut off, submit the same command again.
#SBATCH --job-name=idpp-speedup
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=12
#SBATCH --hint=nomultithread
#SBATCH --exclusive
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@60

# Load your Python here, as with: source .venv/bin/activate
# Each task of a job array has a folder of its own, for `python -m experiments.merge`.
exec python -m experiments.speedup --procs 1 2 3 4 6 12 --repeats 15 --resume \
    --out "runs/slurm${SLURM_ARRAY_TASK_ID:+-$SLURM_ARRAY_TASK_ID}" "$@"
