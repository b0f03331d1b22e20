"""`sosgeom info`."""

from typing import Annotated, Any

import typer

from sosgeom._errors import SosgeomError
from sosgeom.cli import _operands, _options, _output
from sosgeom.cli._describe import describe, describe_shape, verified
from sosgeom.io import ReadOptions, load_shape


def info(
    files: Annotated[
        list[str], typer.Argument(help="Saved bodies, scenes and robots, or meshes and clouds.")
    ],
    scale: _options.Scale = "1",
    units: _options.Units = None,
    columns: _options.Columns = None,
    decimal: _options.Decimal = None,
    as_json: _options.Json = False,
) -> None:
    """Describe files, and recheck the certificates of saved bodies."""
    reading = _options.reading(scale, units, columns, decimal)
    ReadOptions.checked(**reading)
    records = [{"file": name, **_inspect(name, reading)} for name in files]
    if as_json:
        _output.print_json(records)
    else:
        for k, record in enumerate(record for record in records if "error" not in record):
            notes = record.pop("notes", ())
            print(end="\n" if k else "")
            _output.print_record(record)
            for note in notes:
                print("note:", _output.plain(note))
    if any("error" in record or record.get("verified") is False for record in records):
        raise typer.Exit(1)


def _inspect(name: str, reading: dict[str, Any]) -> dict[str, Any]:
    try:
        if _operands.is_shape_file(name):
            return describe_shape(load_shape(name, **reading))
        thing = _operands.stored(name)
        return {**describe(thing), "verified": verified(thing)}
    except SosgeomError as error:
        _output.fail(str(error))
        return {"error": _output.as_options(str(error))}
