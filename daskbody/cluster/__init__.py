"""Where a run executes: threads, a local cluster or a job queue."""
