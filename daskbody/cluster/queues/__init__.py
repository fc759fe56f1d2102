"""Workers as jobs in a batch queue: Slurm, PBS, LSF, Grid Engine or HTCondor."""
