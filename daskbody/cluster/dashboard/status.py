"""The latest status of a run, which the scheduler holds for the dashboard's page."""

from typing import Any

HISTORY = 1000  # points of the energy error


class RunStatus:
    """Its size is bounded, however long the run."""

    def __init__(self) -> None:
        self.news: dict[str, Any] = {}
        self.energy: list[tuple[float, float]] = []  # time and error
        self.edition = 0
        self.readers = 0

    def post(self, news: dict[str, Any]) -> None:
        if news["run"] != self.news.get("run"):
            self.news, self.energy = {}, []
        self.news.update(news)
        self.edition += 1
        if news["energy_error"] is not None:
            time = news["energy_time"]
            earlier = [point for point in self.energy if point[0] < time]  # The run may have gone back.
            if len(earlier) >= HISTORY:
                earlier = earlier[::2]
            self.energy = [*earlier, (time, news["energy_error"])]
