"""What one certificate should cover. A miss costs only time, so no other test would notice."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridguard as gg
from gridguard.core.network import build_network
from gridguard.fast.propose.certificates import Proposer
from gridguard.fast.prove.screening import Screening


def meshed_with_spurs(loads):
    """Three parallel lines feed a city, from which each of the small loads hangs by one line."""
    spurs = range(2, 2 + len(loads))
    ends = [(0, 1)] * 3 + [(1, bus) for bus in spurs]
    lines = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        name=[f"L{i}" for i in range(len(ends))], reactance_pu=0.07, rating_mw=5000.0
    )
    return gg.Grid(
        pd.DataFrame({"name": [0, 1, *spurs], "load_mw": [0, 2000, *loads]}),
        lines,
        pd.DataFrame({"name": ["G"], "bus": [0], "capacity_mw": [4000.0]}),
    )


@pytest.mark.parametrize("uncertain", [0, 2])
def test_the_intact_grids_certificate_covers_spurs_of_any_size(uncertain):
    """A spur's direction and its load's are nearly the same, so their weights are huge."""
    loads = np.geomspace(0.01, 100, 13)
    study = gg.Study(meshed_with_spurs(loads), attack_budget=2, targets="lines")
    study = study.replace(load_deviation_pct=5, load_budget=uncertain)
    screening = Screening.of(Proposer, build_network(study))
    cover = screening.certify((), level=600)
    attacks = np.array([[0, 3 + spur] for spur in range(len(loads))])
    for rows, stops in screening.stops.alike(attacks, ()):
        bounds = cover.bounds(stops)
        assert (loads[rows] <= bounds).all()
        assert (bounds <= 600).all()


def test_switching_off_what_is_cut_off_covers_nearly_all_pairs_of_sites(monkeypatch):
    grid = gg.read_grid(Path(__file__).parents[2] / "data/activsg200/case_ACTIVSg200.m")
    sites = gg.sites(grid, by=grid.buses.label.str.rsplit(n=1).str[0])
    network = build_network(gg.Study(grid, targets=sites, attack_budget=2))

    def missed():
        screening = Screening.of(Proposer, network)
        pairs, cover = np.transpose(np.triu_indices(len(sites), 1)), screening.certify((), 110)
        bounds = [cover.bounds(stops) for _, stops in screening.stops.alike(pairs, ())]
        return np.isinf(np.concatenate(bounds)).mean()

    with_it = missed()
    monkeypatch.setattr(Proposer, "idled", lambda _: {})
    assert with_it < min(0.05, missed() / 3)
