"""The last appendix: what went into the run."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from typing import Any

from nicucap.core.blocks import Payload
from nicucap.core.table_values import Column, Grid, print_value
from nicucap.parameters.schema import Parameters


def day_of_run(record: dict[str, Any]) -> str:
    """By this computer's clock, as an ISO date."""
    return datetime.fromisoformat(record["created"]).astimezone().date().isoformat()


def how_made(record: dict[str, Any]) -> Payload:
    """The run's record, as a table."""
    rows = {
        "Run on": print_value(day_of_run(record), "date"),
        "Data": "Synthetic" if record.get("synthetic") else "",
        "Sites": ", ".join(record["sites"]),
        **{f"Left out: {site}": why for site, why in record.get("left_out", {}).items()},
        "Random seed": str(record["seed"]),
        "Made by": f"nicucap {record['nicucap']}",
        "Software used": ", ".join(f"{name} {v}" for name, v in record["versions"].items()),
    }
    inputs = [(f"{file['name']} (SHA-256)", file["sha256"]) for file in record["inputs"]]
    note = (
        "The parameters that differ from their defaults are in results.xlsx, on the sheet "
        "Parameters. The file run.json holds this record, and every parameter."
    )
    return _table([*rows.items(), *inputs], "How this report was made", "provenance", note)


def changed_parameters(record: dict[str, Any]) -> Payload:
    """The parameters that differ from their defaults, as a table."""
    defaults = set(_flat(Parameters.model_validate({}).model_dump(mode="json", by_alias=True)))
    rows = [row for row in _flat(record["parameters"]) if row not in defaults]
    return _table(rows, "Parameters that differ from their defaults", "parameters", None)


def _flat(value: Any, *keys: Any) -> Iterator[tuple[str, str]]:
    """Nested parameters as rows, such as ("risk: alpha", "0.05, 0.01")."""
    items = value if isinstance(value, list) else [value]
    if isinstance(value, dict) or any(isinstance(item, dict) for item in items):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flat(inner, *keys, key)
    elif value is not None:
        yield ": ".join(map(str, keys)), ", ".join(str(item).removesuffix(".0") for item in items)


def _table(rows: list[Any], caption: str, label: str, note: str | None) -> Payload:
    headers = enumerate(("Item", "Detail"))
    grid = Grid([Column(name, "text", [row[at] for row in rows if row[1]]) for at, name in headers])
    return {"kind": "table", "grid": asdict(grid), "caption": caption, "label": label, "note": note}
