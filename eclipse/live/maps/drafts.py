"""A rough map of a site, which the page shows until the fine one is done."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eclipse.live.maps.coarse import coarse_sources
from eclipse.live.study import Study
from eclipse.predict.turning import roughly_turned
from eclipse.radio.terminal import Transmitter
from eclipse.results.site_map import SiteMap
from eclipse.results.uncertainty import packed_uncertainty

_DRAFT_CELLS = 20_000


class Drafter:
    def __init__(self, study: Study) -> None:
        self._study, fine = study, study.settings
        factor = max(2, math.ceil(math.sqrt(study.outdoor.size / _DRAFT_CELLS)))
        is_cluttered = fine.environment == "urban" and fine.diffraction  # which fills the shadows, so less will do
        self._settings = replace(
            fine,
            step=min(fine.step * factor, 1000),
            spacing=max(fine.spacing, 8 if is_cluttered else 4),
            max_interactions=min(fine.max_interactions, 2 if is_cluttered else 3),
            max_corners=min(fine.max_corners, 1),
        )
        self._turns_maps = is_cluttered
        self._sources: np.ndarray | None = None

    def drafts(self, pole: Sequence[Transmitter], earlier: Sequence[tuple[Transmitter, SiteMap]]) -> list[SiteMap]:
        """For the transmitters at one place. `earlier` maps of that place are turned, which needs no trace."""
        maps = [self._turned(site, earlier) for site in pole]
        new = [site for site, own in zip(pole, maps, strict=True) if own is None]
        traced = iter(self._trace(new) if new else ())
        return [own or next(traced) for own in maps]

    def _turned(self, site: Transmitter, earlier: Sequence[tuple[Transmitter, SiteMap]]) -> SiteMap | None:
        alike = [own for own in earlier if (own[0].position, own[0].frequency) == (site.position, site.frequency)]
        if not (alike and self._turns_maps):
            return None
        before, site_map = min(alike, key=lambda own: abs((own[0].azimuth - site.azimuth + 180) % 360 - 180))
        return roughly_turned(site_map, self._study.scene, self._study.grid, before, site)

    def _trace(self, pole: Sequence[Transmitter]) -> list[SiteMap]:
        """Coarse maps, enlarged to the study's grid."""
        study, cover = self._study, self._study.trace(pole, self._settings)
        if self._sources is None:
            self._sources = coarse_sources(study.outdoor, cover.outdoor, cover.grid.step / study.grid.step)
        window = study.grid.within(pole[0].position[0], pole[0].position[1], self._settings.max_range)
        sources = self._sources[window]
        return [
            SiteMap(*window, gain_db.take(sources), uncertainty=packed_uncertainty(spread_db).take(sources))
            for gain_db, spread_db in zip(cover.path_gain_db, cover.uncertainty_db, strict=True)
        ]
