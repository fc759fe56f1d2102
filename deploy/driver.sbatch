#!/usr/bin/env bash
# Runs daskbody's driver as a Slurm job. Shortly before its walltime it writes a checkpoint and puts itself
# back in the queue, until the run is finished. From a shell in which `daskbody` works:
#
#     sbatch [--time=… --partition=…] deploy/driver.sbatch CONFIG STORE [flags of daskbody run]
#
# If STORE exists it is resumed, and CONFIG and --set are not read. scancel stops the run for good.
# The signal must come early enough for one step and one checkpoint.
#
#SBATCH --job-name=daskbody-driver
#SBATCH --output=daskbody-driver-%j.log
#SBATCH --open-mode=append
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
set -u

if (($# < 2)); then
    echo "Usage: sbatch driver.sbatch CONFIG STORE [flags of daskbody run]" >&2
    exit 2
fi
config=$1 store=$2
shift 2

if [[ -e $store ]]; then
    flags=()
    while (($#)); do
        case $1 in
            --set) shift ;;
            --set=*) ;;
            *) flags+=("$1") ;;
        esac
        shift
    done
    command=(daskbody resume ${flags[@]+"${flags[@]}"} -- "$store")
else
    command=(daskbody run --output "$store" "$@" -- "$config")
fi

# Worker jobs should not inherit the request of this one.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK

out_of_time=false
"${command[@]}" &
driver=$!
trap 'out_of_time=true; kill -TERM $driver' USR1
trap 'kill -TERM $driver' TERM

# A trapped signal ends `wait` early, while the driver still writes its checkpoint.
while kill -0 $driver 2>/dev/null; do wait $driver; done
wait $driver
status=$?

if $out_of_time && ((status != 0 && status != 2)) &&
    [[ $(daskbody info --status -- "$store" 2>/dev/null) != failed ]]; then
    echo "The walltime is nearly over. Job $SLURM_JOB_ID goes back into the queue."
    scontrol requeue "$SLURM_JOB_ID" || exit 1
    exit 0
fi
exit $status
