# Worker jobs on Slurm. Copy this to ~/.config/dask/jobqueue.yaml and fill in your site's names.
# Checked: the tests run simulations with it through a real Slurm on one machine.
jobqueue:
  slurm:
    cores: 16
    memory: 32 GiB
    walltime: "12:00:00"
    queue: null                # the partition
    account: null
    interface: null            # the fast network, such as ib0
    job-extra-directives: []   # such as ["--qos=normal", "--constraint=genoa"]; one CPU type keeps a run bitwise reproducible
    job-script-prologue: []    # such as ["module load python"]
