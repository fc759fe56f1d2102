# Worker jobs on PBS Pro or OpenPBS. Copy this to ~/.config/dask/jobqueue.yaml and fill in your site's names.
# Checked as text only: the tests read the script that it gives, and no PBS has run it.
jobqueue:
  pbs:
    cores: 16
    memory: 32 GiB
    walltime: "12:00:00"
    queue: null
    account: null
    interface: null            # the fast network, such as ib0
    resource-spec: null        # for Torque: "nodes=1:ppn=16,mem=32gb"
    job-extra-directives: ["-V"]   # jobs get the environment that they were submitted from
    job-script-prologue: []    # such as ["module load python"]
