#!/usr/bin/env bash
# Runs daskbody's driver as a Slurm job. Shortly before its walltime it writes a checkpoint and puts itself
# back in the queue, until the run is finished. From a shell in which `daskbody` works:
#
#     sbatch [--time=… --partition=…] deploy/driver.sbatch CONFIG STORE [flags of daskbody run]
#
# If STORE exists it is resumed, and CONFIG and --set are not read. --overwrite replaces the store that the
# job first finds, and resumes the new one after a requeue. scancel stops the run for good.
# The signal must come early enough for one step and one checkpoint, and --time must be well above that.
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
SECONDS=0 # it may have been inherited

if (($# < 2)); then
    echo "Usage: sbatch driver.sbatch CONFIG STORE [flags of daskbody run]" >&2
    exit 2
fi
config=$1 store=${2%/}
shift 2

driver= signalled_after= cancelled=false
stop_driver() { [[ -z $driver ]] || kill -TERM "$driver" 2>/dev/null; }
trap 'signalled_after=$SECONDS; stop_driver' USR1
trap 'cancelled=true; stop_driver' TERM

# One field of this job's row in squeue. The label tells it from a site's banner.
job_field() { squeue --noheader --jobs "$SLURM_JOB_ID" --format "field=$1" | sed -n 's/^field=//p'; }
store_inode() { stat --dereference --format %i -- "$store" 2>/dev/null; }

run_flags=("$@") resume_flags=() overwrite=false
while (($#)); do
    case $1 in
        --set) shift ;;
        --set=*) ;;
        --overwrite) overwrite=true ;;
        *) resume_flags+=("$1") ;;
    esac
    shift
done

# A requeue may come before the old store has been replaced, so the job notes which store that is.
old_store_note=$store.overwrite-$SLURM_JOB_ID
if $overwrite && [[ ! -e $old_store_note ]]; then
    store_inode >"$old_store_note"
fi
if [[ ! -e $store ]] || { $overwrite && [[ $(store_inode) == "$(<"$old_store_note")" ]]; }; then
    command=(daskbody run --output "$store" ${run_flags[@]+"${run_flags[@]}"} -- "$config")
else
    command=(daskbody resume ${resume_flags[@]+"${resume_flags[@]}"} -- "$store")
fi

# Worker jobs should not inherit the request of this one.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK "${!SQUEUE_@}"

"${command[@]}" &
driver=$!
if $cancelled || [[ -n $signalled_after ]]; then stop_driver; fi

# A trapped signal ends `wait` early, while the driver still writes its checkpoint.
while kill -0 $driver 2>/dev/null; do wait $driver; done
wait $driver
status=$?

# Slurm itself may requeue a job that it has ended, as after a preemption. The note stays for that.
$cancelled && exit $status

if [[ -n $signalled_after ]] && ((status != 0 && status != 2)) &&
    [[ $(daskbody info --status -- "$store" 2>/dev/null) != failed ]]; then
    limit=$(job_field %l)
    if ((signalled_after < 75)) && [[ $limit =~ ^([0-9]|1[0-2]):[0-9]+$ ]]; then
        echo "The walltime of $limit is too short: the signal to write a checkpoint came at the job's start." \
            "Submit it again with --time=30 or more." >&2
        status=2
    elif [[ $(job_field %T) != @(COMPLETING|CANCELLED) ]] && ! $cancelled; then
        echo "The walltime is nearly over. Job $SLURM_JOB_ID goes back into the queue."
        scontrol requeue "$SLURM_JOB_ID" || exit 1
        exit 0
    fi
fi
rm -f -- "$old_store_note"
exit $status
