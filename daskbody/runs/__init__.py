"""One run's life: checks, launch, the driver's loop, checkpoints, snapshots, progress and exits."""
