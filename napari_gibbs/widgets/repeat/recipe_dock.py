"""An image dock whose work can be saved, repeated, and applied to many files."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication

from napari_gibbs.io.reading import read_scan
from napari_gibbs.io.writing import require_savable
from napari_gibbs.jobs.frames import Frame
from napari_gibbs.recipes.recipe import fingerprint_of
from napari_gibbs.recipes.script import python_script
from napari_gibbs.running.adapting import moved_off_bar
from napari_gibbs.running.products import PRODUCTS, stores_beside
from napari_gibbs.running.recipe import Recipe
from napari_gibbs.running.run import Outcome, with_refit
from napari_gibbs.widgets.background.worker import Job, Progress
from napari_gibbs.widgets.controls import dialogs
from napari_gibbs.widgets.controls.basic import Control, Fold, button, row
from napari_gibbs.widgets.controls.fields import Choice, decimal_box, whole_number_box
from napari_gibbs.widgets.controls.option_form import OptionForm
from napari_gibbs.widgets.dock import Plan, Setup
from napari_gibbs.widgets.image_dock import ImageDock, Target
from napari_gibbs.widgets.layers import placement
from napari_gibbs.widgets.layers.files import BAR_CUT, require_spared
from napari_gibbs.widgets.layers.grids import grid_of
from napari_gibbs.widgets.layers.section import Section
from napari_gibbs.widgets.repeat import runs
from napari_gibbs.widgets.repeat.batch_fold import BatchFold
from napari_gibbs.widgets.repeat.drafts import Draft, index_text, scan_facts
from napari_gibbs.widgets.repeat.saving import run_saver
from napari_gibbs.widgets.repeat.stored import Look, needs_blocks, publish_stored, stored_job

_MOST_SEED = 2**31 - 1


class RecipeDock(ImageDock):
    """A subclass names its `JOB`, lays out the two folds, and gives the methods so headed."""

    JOB = ""

    def __init__(self, viewer: Any, form: OptionForm) -> None:
        super().__init__(viewer, form)
        self._batching = False
        self._block: tuple[int, ...] | None = None  # of the last run or recipe, to repeat it
        self.memory_box = decimal_box(
            0,
            10_000,
            0,
            "An image that needs more is done in blocks, and kept on disk. "
            "Automatic is most of what is free.",
        )
        self.memory_box.native.setSuffix(" GB")
        self.memory_box.native.setSpecialValueText("Automatic")
        self.options_fold.form.addRow("Memory", self.memory_box)
        self.memory_box.changed.connect(self._forget_block)
        self.image_choice.chosen.connect(self._forget_block)
        self.seed_box = whole_number_box(0, _MOST_SEED, 0, "The same seed gives the same result.")
        names = {kind: name.capitalize() for kind, (name, _) in PRODUCTS[self.JOB].items()}
        self.product_choice = Choice(names)
        self.save_button = button(
            "Save as…", "Save the result as it is shown, with its recipe in it."
        )
        self.save_recipe_button = button("Save recipe…", "Save all that it takes to repeat this.")
        self.load_recipe_button = button("Load recipe…", "Set up as in a recipe or a saved result.")
        self.copy_button = button("Copy as Python", "Put a script that does this on the clipboard.")
        self.save_fold, self.batch_fold = (
            Fold("Save and repeat"),
            BatchFold(reports=self.JOB == "segment"),
        )
        form_rows = self.save_fold.form
        form_rows.addRow("Result", row(self.product_choice, self.save_button))
        form_rows.addRow("Seed", self.seed_box)
        form_rows.addRow(row(self.save_recipe_button, self.load_recipe_button, stretch=(1, 1)))
        form_rows.addRow(self.copy_button)
        self.save_button.clicked.connect(self._save_result)
        self.save_recipe_button.clicked.connect(self._save_recipe)
        self.load_recipe_button.clicked.connect(self._load_recipe)
        self.copy_button.clicked.connect(self._copy_script)
        self.batch_fold.run_button.clicked.connect(lambda: self._start(self._plan_batch))

    def remembered_controls(self) -> dict[str, Any]:
        return super().remembered_controls() | {"seed": self.seed_box, "memory": self.memory_box}

    def resume(self, state: Mapping[str, Any]) -> None:
        super().resume(state)
        if run := runs.run_of(self._result_layer()):
            self._block = run.outcome.recipe.block
            self._show_findings(run.outcome.result)
            self.plots.show_steps(run.outcome.result.history)

    # For subclasses to give

    def _named_mask(self) -> dict[str, Any]:
        """Return the recipe's fields for the chosen mask, if it can be found in any scan."""
        return {}

    def _show_drawings(self, recipe: Recipe, source: Any, section: Section) -> None:
        """Add and choose the layers of a recipe's mask, strokes and kernel, which fit the image."""
        raise NotImplementedError

    def _stored_looks(self, target: Target) -> dict[str, Look]:
        """Return the kinds of array that a run in blocks keeps, the main one first."""
        raise NotImplementedError

    def _earlier_fit(self) -> Any:
        """Return the parameters for a recipe that fits anew."""
        return self.parameters

    # Recipes

    def _draft(self) -> Draft:
        (source, section, arrays), settings = self._inputs(), self._settings()
        recipe = Recipe(
            self.JOB,
            settings,
            self._given() or self._earlier_fit(),
            self._given() is None,
            self.seed_box.value,
            block=self._block,
            **self._named_mask(),
            **scan_facts(source, section),
        )
        return Draft(recipe, arrays, grid_of(source, section.axes))

    def _obstacles(self) -> dict[Control, str]:
        batch, current = self.batch_fold, self._result_layer() is not None
        needing_a_setup = (self.save_recipe_button, self.copy_button, batch.run_button)
        needing_an_image = (
            self.seed_box,
            batch.files_button,
            batch.slices_button,
            batch.clear_button,
            batch.folder_button,
        )
        return {
            **super()._obstacles(),
            **dict.fromkeys(needing_a_setup, self._fault),
            **dict.fromkeys(needing_an_image, self._without_image()),
            self.load_recipe_button: self._without_image(),
            self.save_button: "" if current else "Press Run first, to have a result.",
        }

    def _plan_run(self) -> Plan:
        draft, (source, section, _) = self._draft(), self._image()
        if needs_blocks(draft, self._memory()):
            return self._plan_stored_run(draft)
        job, use = super()._plan_run()

        def noted() -> Job:
            recipe = yield from draft.finished()
            return recipe, (yield from job)

        def keep(done: tuple[Recipe, Any]) -> Iterator[None]:
            recipe, result = done[0], done[1].result
            yield from use(done[1])
            recipe = replace(recipe, parameters=result.parameters) if recipe.refit else recipe
            self._remember(Outcome(result, recipe, draft.scan), source, section)

        return noted(), keep

    def _remember(self, outcome: Outcome, source: Any, section: Section) -> Any:
        made = placement.made_from(self._viewer, source)
        layer = made[next(iter(PRODUCTS[self.JOB]))]
        runs.remember(layer, outcome, source, section, made)
        return layer

    def _result_layer(self) -> Any:
        """Return the layer of this job's last run on the chosen image, or None."""
        return runs.last_result(self._viewer, self.JOB, self.image_choice.layer)

    # Runs in blocks

    def _memory(self) -> float | None:
        return 1e9 * self.memory_box.value or None

    def _forget_block(self) -> None:
        self._block = None

    def _plan_stored_run(self, draft: Draft) -> Plan:
        source, section, _ = self._image()
        target = Target(source, section, (), draft.recipe.settings)
        looks = self._stored_looks(target)
        path = dialogs.ask_store(self, self._file_name(next(iter(looks))))
        if path is None:
            raise ValueError("This image is done in blocks, which need a place on disk. Run again.")
        stores = list(stores_beside(path, self.JOB, looks).values())
        replaced = placement.made_from(self._viewer, source).values()
        require_spared([one for one in self._viewer.layers if one not in replaced], stores)
        taken = [store for store in stores[1:] if store.exists()]
        if taken and not dialogs.confirm(self, f"{taken[0]} exists too. Replace it?"):
            raise ValueError("Nothing was run. Run again, and choose another name.")
        require_savable(path, overwrite=True)

        def use(done: tuple[Outcome, Any]) -> Iterator[None]:
            outcome, levels = done
            self.live_box.value = False
            self._remove_preview()
            self._show_parameters(outcome.result.parameters)
            self._show_findings(outcome.result)
            self._make_way(target)
            yield from publish_stored(self._viewer, target, levels, looks, outcome.stored.pyramids)
            self._remember(outcome, source, section)
            self._block = outcome.recipe.block
            self.status.say(f"{self.DONE} in blocks, into {path}.")

        return stored_job(draft, target, path, list(looks), self._memory()), use

    def _on_removal(self, event: Any) -> None:
        super()._on_removal(event)
        runs.forget(event.value)
        self._on_change()

    def _file_name(self, ending: str) -> str:
        return f"{self.image_choice.layer.name}-{ending}"

    def _save_result(self) -> None:
        layer, kind = self._result_layer(), self.product_choice.value
        filters = {
            k: v for k, v in dialogs.RESULT_FILTERS.items() if v != ".png" or kind == "labels"
        }
        path = dialogs.ask_destination(self, "Save the result", self._file_name(kind), filters)
        if (run := runs.run_of(layer)) is None or path is None:
            return

        def saving(saver: Callable[[], bool]) -> Job:
            yield Frame("Saving")
            return saver()

        def use(edited: bool) -> None:
            self.status.say(f"Saved {path}." + " Its record says that it was edited." * edited)

        def plan() -> Plan:
            require_spared(self._viewer.layers, [path], used=[one.layer for one in self._choices])
            return saving(run_saver(layer, run, kind, path)), use

        self._start(plan)

    def _save_recipe(self) -> None:
        name = self._file_name("recipe")
        path = dialogs.ask_destination(self, "Save the recipe", name, dialogs.RECIPE_FILTERS)

        def saving(draft: Draft, path: Path) -> Job:
            (yield from draft.finished()).save(path, overwrite=True)

        if path is not None:
            told = f"Saved {path}."
            self._start(lambda: (saving(self._draft(), path), lambda _: self.status.say(told)))

    def _load_recipe(self) -> None:
        def loading(path: Path, source: Any, _: Section, arrays: Any) -> Job:
            yield Frame("Reading the recipe")
            recipe = Recipe.load(path)
            if recipe.job != self.JOB:
                raise ValueError(f"That recipe is for the {recipe.job.capitalize()} dock.")
            if source.metadata.get(BAR_CUT):
                with contextlib.suppress(ValueError):  # the file is gone
                    scan = read_scan(**source.metadata["read_scan"], lazy=True)
                    recipe = moved_off_bar(recipe, scan)
            return recipe, fingerprint_of(arrays.image, arrays.channel_axis)

        if (path := dialogs.ask_recipe(self)) is not None:
            self._start(lambda: (loading(path, *self._image()), lambda got: self._adopt(*got)))

    def _adopt(self, recipe: Recipe, fingerprint: str, said: str = "Loaded the recipe.") -> None:
        source, section, _ = self._image()
        same, notes = recipe.fingerprint in (None, fingerprint), [said]
        if recipe.seeds is not None and not same:
            recipe = replace(recipe, seeds=None)
            notes.append("Its strokes were drawn on another scan, and were left out.")
        fitting = (section.shape, section.shape[-2:])
        if isinstance(recipe.mask, np.ndarray) and recipe.mask.shape not in fitting:
            recipe = replace(recipe, mask=None)
            notes.append("Its mask has another shape than this image, and was left out.")
        steps = recipe.spacing or ()
        comparable = same and len(steps) == len(section.spacing)
        if comparable and np.ptp(np.log(np.divide(steps, section.spacing))) > 1e-3:
            notes.append(f"It had the voxel size {steps}: set that in the Load dock to repeat it.")
        if recipe.rng > _MOST_SEED:
            notes.append(f"Its seed is above {_MOST_SEED}, which only the command line takes.")
        self.apply(Setup(recipe.settings, None if recipe.refit else recipe.parameters))
        self.seed_box.value = min(recipe.rng, _MOST_SEED)
        self._block = recipe.block if same else None
        self._show_drawings(recipe, source, section)
        self._show_parameters(recipe.parameters)
        self.status.say(" ".join(notes), problem=len(notes) > 1)

    def _copy_script(self) -> None:
        def plan() -> Plan:
            source, section, _ = self._image()
            reading = source.metadata.get("read_scan")
            if reading is None and source.source.path and source.source.reader_plugin:
                reading = {"path": source.source.path}

            def use(recipe: Recipe) -> None:
                index = index_text(source, section)
                script = python_script(recipe, reading, source.name, index, source.rgb)
                QApplication.clipboard().setText(script)
                where = "" if reading else " The image has no file, so run it in napari's console."
                self.status.say(f"The script is on the clipboard.{where}")

            return self._draft().finished(), use

        self._start(plan)

    # Batches

    def _plan_batch(self) -> Plan:
        fold, draft = self.batch_fold, self._draft()
        refit, sources, folder = fold.refit_choice.value, list(fold.sources), fold.folder()
        how = {
            "format": fold.format_choice.value,
            "overwrite": fold.overwrite_box.value,
            "memory": self._memory(),
            "reports": fold.reports_box.value,
        }
        if not refit:
            if (parameters := self._reused or self.parameters) is None:
                raise ValueError("There are no parameters to keep. Run or preview first.")
            draft = replace(draft, recipe=replace(draft.recipe, parameters=parameters))

        def batching() -> Job:
            from napari_gibbs.running.batch.job import Batch, batch_job

            recipe = with_refit((yield from draft.finished()), refit)
            return (yield from batch_job(Batch(recipe, sources, folder, **how)))

        def use(done: Any) -> None:
            rows = done.rows
            fold.show_rows(rows)
            failed = [f"{Path(r['file']).name} failed: {r['error']}" for r in rows if "error" in r]
            where = done.table_error or f"See {done.table.name} in {folder}."
            is_amiss = bool(done.table_error) or any(r["status"] != "ok" for r in rows)
            self.status.say(
                " ".join([f"{done.tally()}.", where, *done.notes, *failed[:2]]), is_amiss
            )

        self._batching = True
        fold.show_rows(())
        return batching(), use

    def _on_task_progress(self, progress: Progress) -> None:
        if self._batching:
            self.status.show_progress(progress)
            self.batch_fold.show_rows(progress.steps)
        else:
            super()._on_task_progress(progress)

    def _on_task_stop(self, message: str, problem: bool) -> None:
        self._batching = False
        super()._on_task_stop(message, problem)
