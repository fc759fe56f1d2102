# Worker jobs on an HTCondor pool with a shared file system. Copy this to ~/.config/dask/jobqueue.yaml.
# Checked as text only: the tests read the script that it gives, and no HTCondor has run it.
jobqueue:
  htcondor:
    cores: 16
    memory: 32 GiB
    disk: 1 GB
    interface: null
    job-extra-directives:
      should_transfer_files: "NO"
    job-script-prologue: []    # such as [". /opt/site/python.sh"]
