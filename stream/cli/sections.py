"""`--help` in sections. What is required, or under no heading, comes first."""

import click

from tickcov.stream.config import CalendarSettings, Options, PlanSettings, Settings, UniverseSettings
from tickcov.stream.files.options import FileOptions, TextOptions
from tickcov.stream.kafka.options import BrokerOptions
from tickcov.stream.monitor.options import AlertOptions, HttpOptions, WatchOptions

_FIRST = "Options"
_DECLARED_BY = {
    "Kafka security": (BrokerOptions,),
    "Calendar and symbols": (CalendarSettings, UniverseSettings),
    "Reading files": (TextOptions, FileOptions),
    "Forecast and portfolio": (PlanSettings,),
    "Cleaning": (Settings,),
    "Monitoring": (HttpOptions, AlertOptions, WatchOptions),
}


def heading_of(model: type[Options], key: str) -> str:
    if model.model_fields[key].is_required():
        return _FIRST
    owner = next(base for base in reversed(model.__mro__) if issubclass(base, Options) and key in base.model_fields)
    return next((heading for heading, owners in _DECLARED_BY.items() if owner in owners), _FIRST)


class SectionedCommand(click.Command):
    headings: dict[str, str]
    """By the name of each parameter."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in (_FIRST, *_DECLARED_BY)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[self.headings.get(parameter.name or "", _FIRST)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
