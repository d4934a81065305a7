"""Puts captures in order, and finds what in them is alike and what differs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from skyvcg.analysis.measures import Span
from skyvcg.errors import SkyvcgError
from skyvcg.stream.decoder import read_legend
from skyvcg.stream.montage import FRANK, PLAIN_FRANK, Montage
from skyvcg.view.report.measurements import SOURCES
from skyvcg.view.report.quality import settings_rows
from skyvcg.view.report.study import Study, on_the_subject


@dataclass(frozen=True, eq=False)
class Visit:
    number: int
    name: str
    study: Study
    day: int | None
    """The first capture's is 1. None unless every capture has a start time."""
    days: float | None
    """Since the first capture began."""

    @property
    def label(self) -> str:
        return f"#{self.number}" if self.day is None else f"#{self.number}, day {self.day}"


@dataclass(frozen=True, eq=False)
class Group:
    """Like spans."""

    title: str
    spans: dict[Visit, Span]


def check_alike(paths: Sequence[Path]) -> None:
    """Refuse captures whose figures would not mean the same."""
    if len(paths) < 2:
        return
    first, *others = (read_legend(path) or PLAIN_FRANK for path in paths)
    for path, other in zip(paths[1:], others, strict=True):
        if _essence(other) != _essence(first):
            theirs = "another of that name" if other.name == first.name else other.name
            raise SkyvcgError(
                f"{paths[0]} has the montage {first.name}, and {path} has {theirs}. "
                "Only captures of one montage can be compared: report each by itself."
            )


def _essence(montage: Montage) -> object:
    """Frank's axes can be compared whatever sensors are beside them."""
    channels = {(each.name, each.kind, each.electrodes, each.unit, each.band) for each in montage.channels}
    return FRANK if montage.base == FRANK else (montage.base, channels)


def in_order(studies: Sequence[Study]) -> list[Visit]:
    """By start time, or as given if any lacks one. A file is named by its path if its name is not enough."""
    names = Counter(path.name for path in {study.path for study in studies})
    dated = sorted(((study.started, place) for place, study in enumerate(studies) if study.started))
    if len(dated) < len(studies):
        placed = [(study, None, None) for study in studies]
        return [Visit(number, _name(each[0], names), *each) for number, each in enumerate(placed, 1)]
    first = dated[0][0]
    return [
        Visit(
            number,
            _name(studies[place], names),
            studies[place],
            1 + max(0, (time.date() - first.date()).days),
            (time - first).total_seconds() / 86400,
        )
        for number, (time, place) in enumerate(dated, 1)
    ]


def _name(study: Study, names: Counter[str]) -> str:
    return study.path.name if names[study.path.name] == 1 else str(study.path)


def like_spans(visits: Sequence[Visit]) -> list[Group]:
    """Phases of the same name and turn. Whole captures too, if one has no phase in common with another."""
    found: dict[tuple[str, int], Group] = {}
    for visit in visits:
        turns = Counter[str]()
        wanted = on_the_subject(visit.study.summary, visit.study.phases)
        for phase in visit.study.phases:
            turns[name := phase.name.casefold()] += 1
            title = f"Phase “{phase.name}”" + (f", turn {turns[name]}" if turns[name] > 1 else "")
            if phase in wanted:
                found.setdefault((name, turns[name]), Group(title, {})).spans[visit] = phase
    groups = [group for group in found.values() if len(group.spans) > 1]
    if any(all(visit not in group.spans for group in groups) for visit in visits):
        groups.insert(0, Group("Whole captures", {visit: visit.study.whole for visit in visits}))
    return groups


def differences(visits: Sequence[Visit]) -> dict[str, dict[str, list[Visit]]]:
    """For each setting that is not the same in all, the captures that have each value."""
    found: dict[str, dict[str, list[Visit]]] = {}
    for visit in visits:
        study = visit.study
        traits = {"Protocol": study.protocol or "none", **settings_rows(study.summary)}
        if study.whole.source:
            traits = {"Source": SOURCES[study.whole.source], **traits}
        for trait, value in traits.items():
            found.setdefault(trait, {}).setdefault(value, []).append(visit)
    return {trait: values for trait, values in found.items() if len(values) > 1}
