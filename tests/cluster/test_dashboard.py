"""What the dashboard's page holds. tests/sites/test_browser.py shows it in a browser."""

import math
from types import SimpleNamespace

import pytest
from bokeh.document import Document
from distributed.diagnostics.task_stream import rectangles

from daskbody.cluster.dashboard.activity import METRIC, ActivityTimer, advice, time_shares
from daskbody.cluster.dashboard.colours import STAGE_COLOURS, colour_stages
from daskbody.cluster.dashboard.page import Page
from daskbody.cluster.dashboard.status import HISTORY, RunStatus, StepReport
from daskbody.cluster.session import SweepRow


def step(time, **values):
    return StepReport(time, 2.0, 7, 65.0, values, ((0.01, 900), (0.005, 0), (0.0025, 4)), (452, 452), (1, 3))


def page_after(*changes):
    status, document = RunStatus(title="run.zarr"), Document()
    page = Page(document)
    for change in changes:
        status.update(change)
        page.update(status)
    return document.get_model_by_name


def test_the_page_draws_what_is_known_of_the_centre_and_the_step_levels():
    shown = page_after(
        {"step": step(0.0, energy_error=None, central_density=1e7, central_dispersion=30.0)},
        {"step": step(0.5, energy_error=math.nan, central_density=1e7, central_dispersion=None)},
        {"step": step(1.0, energy_error=math.nan, central_density=4e7, central_dispersion=33.0)},
    )
    assert shown("central_density").data == {"time": [0.0, 1.0], "value": [1e7, 4e7]}
    assert shown("central_dispersion").data["value"] == [30.0, 33.0]
    assert shown("energy_error").data["value"] == [] and "energy error" not in shown("headline").text
    assert list(shown("levels").data["particles"]) == [900, 4]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"waiting": "Waiting for <2> workers"}, "Waiting for &lt;2&gt; workers"),
     ({"outcome": "finished"}, "The run has finished"), ({"outcome": "failed"}, "The run has failed")],
)  # fmt: skip
def test_a_run_that_waits_or_has_ended_has_no_time_left(change, words):
    assert "0:01:05 left" in page_after({"step": step(1.0)})("headline").text
    text = page_after({"step": step(1.0)}, change)("headline").text
    assert words in text and " left" not in text


def test_a_sweep_lists_its_runs():
    rows = SweepRow("seed=<1>", "finished", 2.0, 2.0, 1e-4), SweepRow("seed=2", "running", 1.0, 2.0, None)
    shown = page_after({"sweep": rows})
    assert '<progress value="0.75"' in shown("headline").text and "1 running" in shown("headline").text
    assert "seed=&lt;1&gt;" in shown("sweep").text and "+1.0e-04" in shown("sweep").text


def test_a_series_stays_short_keeps_its_start_and_forgets_work_that_was_lost():
    status = RunStatus()
    for moment in [*range(3 * HISTORY), 2000.5]:
        status.update({"step": step(moment, energy_error=moment)})
    times = [moment for moment, _ in status.series["energy_error"]]
    assert len(times) <= HISTORY and times == sorted(times) and (times[0], times[-1]) == (0, 2000.5)
    assert sum(moment < 500 for moment in times) > 50


def test_a_workers_time_is_shared_out_between_computing_transfers_and_waiting():
    worker = SimpleNamespace(state=SimpleNamespace(), metrics={}, now=0.0)
    timer = ActivityTimer(lambda: worker.now)
    timer.setup(worker)
    worker.now = 500.0  # before the run's first task
    for executing, in_flight, seconds in [(1, 1, 0.05), (0, 1, 0.01), (0, 0, 0.04)]:
        vars(worker.state).update(executing=executing, in_flight_tasks=in_flight)
        timer.transition("key", "start", "finish")
        worker.now += seconds
    timer.count_arrival(0.01)
    timer.count_arrival(0.01)  # from another worker, in the same hundredth of a second
    busy, idle = {METRIC: worker.metrics[METRIC](worker)}, {METRIC: ActivityTimer().seconds()}
    assert list(time_shares([busy]).values()) == pytest.approx([0.5, 0.2, 0.3], abs=1e-3)
    assert list(time_shares([busy, idle]).values()) == pytest.approx([0.25, 0.1, 0.65], abs=1e-3)


@pytest.mark.parametrize(
    ("computing", "chunks", "words"),
    [(0.9, 8, "should help."), (0.9, 4, "with more --chunks"), (0.3, 8, "not help"), (0.2, 1, "no chunk")],
)
def test_the_page_says_whether_more_workers_would_help(computing, chunks, words):
    assert words in advice({"computing": computing, "transfers": 0.0, "waiting": 1 - computing}, 4, chunks)


def test_each_main_stage_has_its_own_colour_in_the_task_stream():
    colour_stages()
    done = {"worker": "w", "thread": 1, "status": "OK"}
    done["startstops"] = [{"action": "compute", "start": 1, "stop": 2}]
    drawn = rectangles([{"key": (stage, 12, 0), **done} for stage in STAGE_COLOURS])
    assert len(set(drawn["color"])) == len(STAGE_COLOURS)
