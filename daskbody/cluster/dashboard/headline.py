"""The parts of the page that are text: the run's progress, and the table of a sweep's runs."""

import html
from collections import Counter

from daskbody.cluster.dashboard.status import RunStatus, StepReport, known


def headline(status: RunStatus) -> str:
    step, done, facts = status.step, 0.0, []
    if status.sweep:
        counts = Counter(row.status for row in status.sweep)
        total = sum(row.end for row in status.sweep)
        done = sum(min(row.time, row.end) for row in status.sweep) / total if total else 1.0
        facts = [f"a sweep of {len(status.sweep):,} runs", *(f"{n:,} {name}" for name, n in counts.items())]
    elif step:
        done = (step.time - step.start) / (step.end - step.start) if step.end > step.start else 1.0
        facts = _step_facts(step, running=not (status.waiting or status.outcome))
    elif not (status.waiting or status.outcome):
        facts = ["starting"]
    parts = [f"<b>{html.escape(status.title)}</b>", *map(html.escape, facts)]
    if status.outcome:
        parts.insert(1, f"<b>The {'sweep' if status.sweep else 'run'} has {status.outcome}</b>")
    elif status.waiting:
        parts.insert(1, f"<b>{html.escape(status.waiting)}</b>")
    else:
        parts.append('<a href="status">task stream</a>')
    bar = f'<progress value="{1 if status.outcome == "finished" else done}" style="width: 96vw"></progress>'
    return f'<div style="font-size: 16px">{" · ".join(parts)}<br>{bar}</div>'


def _step_facts(step: StepReport, running: bool) -> list[str]:
    facts = [f"{step.time:.4g} of {step.end:.4g} Gyr", f"step {step.steps:,}"]
    if running and step.seconds_left is not None:
        minutes, seconds = divmod(round(step.seconds_left), 60)
        facts.append(f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left")
    if known(error := step.values.get("energy_error")):
        facts.append(f"energy error {error:+.1e}")
    return facts


def sweep_table(status: RunStatus) -> str:
    rows = [[f"<b>{heading}</b>" for heading in ("run", "status", "", "time (Gyr)", "energy error")]]
    for row in status.sweep:
        rows.append(
            [
                html.escape(row.label),
                html.escape(row.status),
                f'<progress value="{row.time / row.end if row.end else 1}"></progress>',
                f"{row.time:.4g} of {row.end:.4g}",
                f"{row.energy_error:+.1e}" if known(row.energy_error) else "",
            ]
        )
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>" for cells in rows)
    return f'<table style="font-size: 15px; border-spacing: 18px 4px">{body}</table>'
