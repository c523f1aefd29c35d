"""Which target a player means by what is typed in the box."""

import re
from difflib import get_close_matches
from typing import Any

from gridguard.core.sites import buses_of_sites
from gridguard.core.state import state_of
from gridguard.core.study import Study


def named(typed: str, study: Study) -> str | None:
    """The target of this name. Case and outer spaces count only where they tell two apart."""
    names = study.target_table.index
    for spelling in (typed, typed.strip()):
        if spelling in names:
            return spelling
    alike = [name for name in names if name.casefold() == typed.strip().casefold()]
    return alike[0] if len(alike) == 1 else None


def suggestions(typed: str, study: Study) -> list[str]:
    """The targets that may be meant by "bus 69", "line 25", a member of a group, or a typo."""
    typed, members = typed.strip().casefold(), study.target_table.components
    spellings = {typed, re.sub(r"^([a-z])[a-z]*\W*0*(\d+)$", r"\1\2", typed)}  # line 25 is l25
    return (
        [name for name in members.index if name.casefold() in spellings]
        or _at_bus({typed, re.sub(r"^bus\W*", "", typed)}, study)
        or [name for name, held in members.items() if spellings & set(map(str.casefold, held))]
        or _spelt_like(typed, list(members.index))
    )


def picked_by_buses(study: Study) -> dict[str, list[Any]]:
    """Each target's buses if all targets are sites, and otherwise nothing."""
    sites, names = buses_of_sites(study), study.target_table.index
    return {name: sites[name] for name in names} if sites.keys() >= set(names) else {}


def _at_bus(spellings: set[str], study: Study) -> list[str]:
    buses, lines, sources = state_of(study.grid)
    here = buses.name[[str(name).casefold() in spellings for name in buses.name]]
    if sites := picked_by_buses(study):  # not its neighbours, which hold the same lines
        return [name for name, own in sites.items() if here.isin(own).any()]
    touching = {
        *lines.name[lines.start.isin(here.index) | lines.end.isin(here.index)],
        *sources.name[sources.bus.isin(here.index)],
    }
    return [name for name, held in study.target_table.components.items() if touching & set(held)]


def _spelt_like(typed: str, names: list[str]) -> list[str]:
    spelt = {name.casefold(): name for name in names}
    return [spelt[close] for close in get_close_matches(typed, spelt, n=1)]
