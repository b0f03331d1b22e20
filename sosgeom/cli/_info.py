"""`sosgeom info`."""

from typing import Annotated, Any

import typer

from sosgeom._errors import SosgeomError
from sosgeom.cli import _output
from sosgeom.cli._describe import describe, describe_shape, for_reading, verified
from sosgeom.cli._operands import Operands, is_mesh
from sosgeom.cli._options import Json, OperandOptions, RobotOptions, ShapeOptions, operand


def info(
    files: Annotated[list[str], operand("FILE...", "Meshes, clouds, robots, or saved bodies and scenes.")],
    *,
    shapes: ShapeOptions,
    robots: RobotOptions,
    as_json: Json = False,
) -> None:
    """Describe files, and recheck their certificates.

    A robot's description is fitted first, and the fits are cached.
    """
    operands = Operands(OperandOptions(), shapes, robots)
    records = [{"file": name, **_inspect(name, operands)} for name in files]
    if as_json:
        _output.print_json(records)
    else:
        for k, record in enumerate(record for record in records if "error" not in record):
            print(end="\n" if k else "")
            _output.print_record(for_reading(record), 6)
            for note in record.get("notes", ()):
                _output.say(f"note: {_output.as_options(note)}")
    if any("error" in record or record.get("verified") is False for record in records):
        raise typer.Exit(1)


def _inspect(name: str, operands: Operands) -> dict[str, Any]:
    try:
        if is_mesh(name):
            return describe_shape(operands.shape(name))
        thing = operands.anything(name)
        return {**describe(thing), "verified": verified(thing)}
    except SosgeomError as error:
        _output.fail(str(error))
        return {"error": _output.as_options(str(error))}
