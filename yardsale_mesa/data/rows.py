"""A collector's rows as a whole: into and out of a checkpoint, flattened, trimmed and paused."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from yardsale_mesa.data.collector import ArrayCollector
from yardsale_mesa.data.history import History, Snapshot
from yardsale_mesa.data.reporters import ABSENT, AttributeReporter, equal
from yardsale_mesa.state import compat
from yardsale_mesa.state.model_state import PaperModel

_FEW_STEPS, _FEW_BYTES = 10, 2**24


def stored(collector: ArrayCollector, storable: Callable[..., dict[str, Any]]) -> dict[str, Any]:
    """What a checkpoint keeps. Of the reporters, that is those given by name."""
    history, by_model = collector._history, collector.model_reporters
    return {
        "steps": collector._collection_steps,
        "latest": collector._latest,
        "model_vars": storable(collector.model_vars, "the reporter {}"),
        "model_reporters": {name: r for name, r in by_model.items() if isinstance(r, str)},
        "agent_reporters": {
            name: reporter.name if isinstance(reporter, AttributeReporter) else None
            for name, reporter in collector.agent_reporters.items()
        },
        "budget": history.budget,
        "snapshots": [
            vars(snapshot) | {"arrays": storable(snapshot.arrays, "the reporter {}")}
            for snapshot in history.snapshots
        ],
        "tables": storable(collector.tables, "the table {}"),
    }


def restore(collector: ArrayCollector, model: PaperModel, rows: dict[str, Any]) -> None:
    as_clock = type(compat.clock(model))  # the file may come from another Mesa
    collector._collection_steps = [as_clock(step) for step in rows["steps"]]
    collector._latest, collector._model = rows["latest"], model
    collector.model_vars, collector.tables = rows["model_vars"], collector.tables | rows["tables"]
    known = collector.model_reporters | rows["model_reporters"]
    for name in {**collector.model_reporters, **collector.model_vars}:
        collector._new_model_reporter(name, known.get(name, ABSENT))
    collector.agent_reporters = {
        name: AttributeReporter(attribute)
        if attribute
        else collector.agent_reporters.get(name, ABSENT)
        for name, attribute in rows["agent_reporters"].items()
    }
    history = History(collector.agent_reporters, rows["budget"])
    collector._agenttype_records, collector._version = {}, -1
    collector._agent_records = collector._history = history
    for fields in rows["snapshots"]:
        history.add(Snapshot(**fields | {"step": as_clock(fields["step"])}))


def count(collector: Any) -> int:
    """Of the model's rows, in our collector or Mesa's."""
    lengths = map(len, collector.model_vars.values())
    return max(lengths, default=len(collector._agent_records or collector._agenttype_records))


def latest_repeats(collector: Any) -> bool:
    columns = collector.model_vars.values()
    return bool(columns) and all(equal(values[-1:], values[-2:-1]) for values in columns)


def flattened(collector: Any, row: int, step: float) -> list[dict[str, Any]]:
    """One row as `batch_run` shows it: with each agent's values beside the model's."""
    of_model = {name: values[row] for name, values in collector.model_vars.items()}
    history = collector._agent_records
    if isinstance(history, History) and "MCS" in of_model:
        latest = history.by_step.get(step)
        found = [latest] if latest and latest.mcs == of_model["MCS"] else history.snapshots
        moment = (s for s in found if (s.step, s.mcs) == (step, of_model["MCS"]))
        records = [record for snapshot in moment for record in history.rows_of(snapshot)]
    else:
        records = history.get(step, [])
    groups = [(collector.agent_reporters, records)]
    by_type = collector._agenttype_records.get(step, {})
    groups += [(collector.agenttype_reporters[cls], typed) for cls, typed in by_type.items()]
    return [
        of_model | {"AgentID": record[1]} | dict(zip(names, record[2:], strict=True))
        for names, group in groups
        for record in group
    ] or [of_model]


def keep_latest(collector: Any, kept: int) -> None:
    """Forget older rows, in our collector or Mesa's. A model may still read its latest."""
    *lists, by_agent, by_type = _growing(collector)
    for rows in lists:
        del rows[:-kept]
    for records in (by_agent, by_type):
        if isinstance(records, History):
            records.budget, records.warned = min(records.budget, _FEW_BYTES), True
        else:
            for step in list(records)[:-_FEW_STEPS]:
                del records[step]


@contextmanager
def paused(collector: Any) -> Iterator[None]:
    """No rows are added inside, to our collector or Mesa's."""
    collector.collect = lambda model: None
    try:
        yield
    finally:
        del collector.collect


def _growing(collector: Any) -> list[Any]:
    lists = [*collector.model_vars.values(), getattr(collector, "_collection_steps", [])]
    lists += [column for table in collector.tables.values() for column in table.values()]
    return [*lists, collector._agent_records, collector._agenttype_records]


def extent(collector: Any) -> tuple[list[tuple[Any, int]], Any]:
    """How far our collector or Mesa's has come, for `cut_back`."""
    return [(rows, len(rows)) for rows in _growing(collector)], getattr(collector, "_latest", None)


def cut_back(collector: Any, earlier: tuple[list[tuple[Any, int]], Any]) -> None:
    for rows, length in earlier[0]:
        while len(rows) > length:
            if isinstance(rows, History):
                rows.drop_latest()
            else:
                rows.popitem() if isinstance(rows, dict) else rows.pop()
    if isinstance(collector, ArrayCollector):
        collector._latest = earlier[1]
