"""How a display hears of a run's progress."""

from ..fitting.forecast import Forecast
from ..fitting.tasks import Row


class Watcher:
    """Is told how a run is going. This one does nothing with it."""

    def iteration(self, row: Row) -> None:
        pass

    def progress(self, task: str, done: int, total: int) -> None:
        pass

    def forecast(self, forecast: Forecast) -> None:
        pass
