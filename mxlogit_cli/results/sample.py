"""What results.json says of the data, under `data`."""

from .record import Record


class Weights(Record):
    people: int  # with a weight above 0
    mean: float
    equal: bool
    whole: bool


class Counts(Record):
    total: float
    whole: bool


class JoinedFile(Record):
    name: str
    sha256: str
    rows: int = 0
    unused_rows: int = 0  # its own, that found no partner
    rows_without_partner: int = 0  # of the table that it was joined to


class Sample(Record):
    name: str
    sha256: str
    sample_sha256: str  # of the choices that were used, in any layout and order
    indicators_sha256: str = ""  # the same of the answers to any indicators
    rows: int = 0
    detected: list[str]
    dropped: dict[str, int] = {}
    excluded: dict[str, list[str]] = {}  # by each reason in `data.exclude`, the ids of the people counted under it
    weights: Weights | None = None
    counts: Counts | None = None
    joins: list[JoinedFile] = []

    @property
    def exclusions(self) -> str:
        """The number of people under each reason for exclusion, in words. It is blank if the spec has no reason."""
        return "; ".join(f"{reason}: {len(ids):,}" for reason, ids in self.excluded.items())

    @property
    def file_hashes(self) -> tuple[str, ...]:
        """Of the data file, and of each that was joined to it."""
        return self.sha256, *(join.sha256 for join in self.joins)
