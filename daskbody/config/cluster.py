"""The [cluster] table: what each job asks of the queue."""

from daskbody.config.fields import Count, Section


class ClusterSettings(Section):
    """Whatever is absent comes from the user's own dask-jobqueue configuration."""

    queue: str | None = None
    account: str | None = None
    cores: Count | None = None
    memory: str | None = None
    walltime: str | None = None
    interface: str | None = None
