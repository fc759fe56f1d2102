"""The part of daskbody that lives in the scheduler, and keeps it small and prompt over a long run.

This file uses the scheduler's internals. tests/cluster/test_executor.py pins what it relies on.
"""

from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

from daskbody.cluster.wire import is_ours

# distributed gathers messages for 2 to 10 ms. A step is a chain of short tasks, and would wait at every link.
BATCH_SECONDS = 0.001


class CutLineage(SchedulerPlugin):
    """Forget how a result was made once a later graph uses it.

    The scheduler would otherwise keep every step since the start, and answer a lost worker by running them
    all again. A cut result that is lost is cancelled instead, and the run goes back to its checkpoint.
    """

    name = "daskbody-lineage"
    idempotent = True

    def update_graph(self, scheduler: Any, *, client: str, tasks: list, stimulus_id: str, **_: Any) -> None:
        ours = [scheduler.tasks[key] for key in tasks if is_ours(key)]
        if not ours:
            return
        for stream in (scheduler.client_comms.get(client), *scheduler.stream_comms.values()):
            if stream is not None:
                stream.interval = BATCH_SECONDS
        unwanted = {}
        for task in ours:
            if task.state == "memory" and task.run_spec is not None:
                task.run_spec = None
                for parent in task.dependencies:
                    parent.dependents.discard(task)
                    if not parent.dependents and not parent.who_wants:
                        unwanted[parent.key] = "forgotten"
                task.dependencies.clear()
        scheduler.transitions(unwanted, stimulus_id)
        _trim_span(scheduler, ours[0].group.span_id)


def _trim_span(scheduler: Any, span_id: str | None) -> None:
    """The run's span would keep a record of each of its graphs for ever."""
    if span_id is not None:
        span = scheduler.extensions["spans"].spans[span_id]
        span.groups = {group for group in span.groups if scheduler.task_groups.get(group.name) is group}
        span._metadata = None
