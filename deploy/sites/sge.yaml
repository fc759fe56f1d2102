# Worker jobs on Grid Engine. Copy this to ~/.config/dask/jobqueue.yaml and fill in your site's names.
# Checked: the tests run a simulation with it through a real Grid Engine on one machine.
jobqueue:
  sge:
    cores: 16
    memory: 32 GiB
    walltime: "12:00:00"
    queue: null
    project: null
    interface: null            # the fast network, such as ib0
    # Each site names these two itself: see `qconf -sc` and `qconf -spl`. Keep them in step with the above.
    resource-spec: h_vmem=2G   # for each core
    job-extra-directives: ["-pe smp 16", "-S /bin/bash", "-V"]
    job-script-prologue: []    # such as ["module load python"]
