"""Shows the calls inside a fused task in Dask's task stream, each under the name of its stage.

This uses the scheduler's internals. tests/cluster/test_messages.py pins them.
"""

from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin
from distributed.diagnostics.task_stream import TaskStreamPlugin

STAGES = "daskbody-stages"  # in a fused task's metadata: each call's key, thread, start and stop


class ShowStages(SchedulerPlugin):
    name = STAGES
    idempotent = True

    async def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler

    def transition(self, key: Any, start: str, finish: str, *_: Any, **record: Any) -> None:
        stages = (record.get("metadata") or {}).pop(STAGES, None)
        stream = self._scheduler.plugins.get(TaskStreamPlugin.name)
        if not stages or stream is None:
            return
        for span in record["startstops"]:
            if span["action"] == "compute":  # The task's own bar would show its waiting as work.
                span["start"] = span["stop"]
        for call, thread, began, ended in stages:
            spans = [{"action": "compute", "start": began, "stop": ended}]
            stream.transition(call, start, finish, **record | {"thread": thread, "startstops": spans})
