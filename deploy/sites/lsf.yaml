# Worker jobs on LSF. Copy this to ~/.config/dask/jobqueue.yaml and fill in your site's names.
# Checked as text only: the tests read the script that it gives, and no LSF has run it.
jobqueue:
  lsf:
    cores: 16
    memory: 32 GiB
    walltime: "12:00"          # hours and minutes
    queue: null
    project: null
    interface: null            # the fast network, such as ib0
    lsf-units: null            # the unit of -M, such as mb, if lsf.conf does not give it
    job-extra-directives: []
    job-script-prologue: []    # such as ["module load python"]
