"""The candidates that are offered beside the best. Each is made only when it is asked for."""

from collections.abc import Generator
from dataclasses import dataclass, replace

from napari_gibbs.jobs.frames import Frame, during
from napari_gibbs.segmentation.candidates import rare, variations
from napari_gibbs.segmentation.candidates.candidate import Candidate
from napari_gibbs.segmentation.candidates.main_split import main_split
from napari_gibbs.segmentation.candidates.peaks import peaks
from napari_gibbs.segmentation.candidates.ranking import Ranking
from napari_gibbs.segmentation.candidates.texture import texture
from napari_gibbs.segmentation.candidates.thin import thin
from napari_gibbs.segmentation.candidates.views import FINDING, Study


@dataclass(frozen=True, eq=False)
class Alternatives:
    study: Study
    best: Candidate

    def named(self, name: str) -> Generator[Frame, None, Candidate | None]:
        """Return the candidate of this name, or None if the image has no such classes."""
        view, count = self.best.view, self.study.settings.n_classes
        # Of a lone material there is nothing to vary.
        base = self.best if len(self.best.means) > 1 else main_split(view, count)
        found: list[Candidate | None] = []
        yield FINDING
        if name == "main":
            found = [main_split(view, count)]
        elif name in ("peaks", "regrouped"):
            found = [*peaks(view, count)]
        elif name in rare.SIDES:
            found = [rare.rare(main_split(view, count - 1), name)]
        elif name in ("even", "uneven"):
            even, plain = self.study.views[-1], self.study.views[0]
            if even is not plain:
                ranked = yield from during(
                    Ranking(even if name == "even" else plain).ranked(count), FINDING
                )
                best = ranked[0].candidate
                found = [
                    replace(
                        best if len(best.means) > 1 else main_split(best.view, count), name=name
                    )
                ]
        elif name == "background":
            flat = yield from self.study.without_background()
            ranked = yield from during(Ranking(flat).ranked(len(base.means)), FINDING)
            found = [replace(ranked[0].candidate, name=name)]
        elif name == "texture":
            found = [texture(view, count)]
        else:
            plain_threshold = replace(base, name="threshold")
            found = [
                plain_threshold,
                thin(base),
                variations.coarse(base),
                *variations.shifted(base),
            ]
        return next((c for c in found if c and c.name == name and len(c.means) > 1), None)
