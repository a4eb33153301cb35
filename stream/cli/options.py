"""Settings models as command-line options. A flag beats a variable, which beats the TOML file."""

import difflib
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import click
from pydantic import Field, ValidationError
from pydantic.fields import FieldInfo

from tickcov.stream.cli.sections import SectionedCommand, heading_of
from tickcov.stream.config import Options
from tickcov.stream.errors import TickcovError

_Options = TypeVar("_Options", bound=Options)
_METAVARS = {"int": "N", "float": "X", "Path": "PATH", "date": "DATE"}


class StoreOptions(Options):
    store: Path = Field(description="The folder of results.")


class PaceOptions(Options):
    speed: float | None = Field(None, gt=0, description="Go at this many times real time. Default: flat out.")


def command(*models: type[Options], name: str | None = None) -> Callable[[Callable[..., None]], click.Command]:
    """A command whose function is called with its arguments, and then one validated object for each model."""

    def decorate(function: Callable[..., None]) -> click.Command:
        arguments = list(reversed(getattr(function, "__click_params__", [])))

        def call(config: str | None, **given: Any) -> None:
            written = _read_config(Path(config)) if config else {}
            chosen = written | {key: value for key, value in given.items() if value not in (None, ())}
            function(*(given[argument.name] for argument in arguments), *(validated(m, chosen) for m in models))

        fields = {key: field for model in models for key, field in model.model_fields.items()}
        config = click.Option(["--config"], envvar="TICKCOV_CONFIG", metavar="PATH", help="A TOML file of options.")
        params = [*arguments, *(_option(key, field) for key, field in fields.items()), config]
        text = function.__doc__ or ""
        made = SectionedCommand(
            name or function.__name__, callback=call, params=params, help=text, short_help=text.partition("\n")[0]
        )
        made.headings = {key: heading_of(model, key) for model in models for key in model.model_fields}
        return made

    return decorate


def _flag(key: str) -> str:
    return "--" + key.rstrip("_").replace("_", "-")


def _option(key: str, field: FieldInfo) -> click.Option:
    kind: Any = field.annotation
    many = get_origin(kind) in (tuple, dict)
    if not many and type(None) in get_args(kind):
        kind = get_args(kind)[0]
    text, variable = field.description or "", "TICKCOV_" + key.rstrip("_").upper()
    if kind is bool:
        return click.Option([_flag(key), key], is_flag=True, default=None, envvar=variable, help=text)
    if field.is_required():
        text += "  [required]"
    elif field.default or field.default == 0:
        text += f"  [default: {', '.join(map(str, field.default)) if many else field.default}]"
    choices = "|".join(get_args(kind)) if get_origin(kind) is Literal else None
    metavar = choices or _METAVARS.get(getattr(kind, "__name__", ""), "TEXT")
    return click.Option([_flag(key), key], type=_Text(), multiple=many, envvar=variable, help=text, metavar=metavar)


class _Text(click.types.StringParamType):
    envvar_list_splitter = ","


def _read_config(path: Path) -> dict[str, Any]:
    """One file may serve every command, so only a key that none of them knows is refused."""
    content = path.read_bytes()
    try:
        written = tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeError:
        raise TickcovError(f"{path} is not UTF-8, as TOML must be") from None
    except tomllib.TOMLDecodeError as error:
        raise TickcovError(f"{path} is not valid TOML: {error}") from None
    group: Any = click.get_current_context().find_root().command
    known = {
        _flag(p.name): p.name for one in group.commands.values() for p in one.params if isinstance(p, click.Option)
    }
    for key in written:
        if _flag(key) not in known:
            near = "".join(f"; did you mean {flag[2:]}?" for flag in difflib.get_close_matches(_flag(key), known, 1))
            raise TickcovError(f"{path} has an unknown option {key!r}{near}")
    return {known[_flag(key)]: value for key, value in written.items()}


def validated(model: type[_Options], chosen: dict[str, Any]) -> _Options:
    try:
        return model.model_validate({key: value for key, value in chosen.items() if key in model.model_fields})
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(_flag(str(key)) for key in first["loc"][:1])
        if first["type"] == "missing":
            raise TickcovError(f"{flag} is required") from None
        if first["type"] == "value_error":
            raise TickcovError(f"{flag}: ".lstrip(": ") + first["msg"].removeprefix("Value error, ")) from None
        raise TickcovError(f"{flag}: {first['msg'].replace('Input should', 'must')}, not {first['input']!r}") from None
