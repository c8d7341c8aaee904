"""A recipe as a Python script."""

import dataclasses
import pprint
from typing import Any

from napari_gibbs.recipes.encoding import encode
from napari_gibbs.recipes.recipe import StoredRecipe


def python_script(
    recipe: StoredRecipe, reading: dict[str, Any] | None, layer: str, index: str, is_colour: bool
) -> str:
    """Return a script that gives the recipe's result.

    It reads the file with the keywords `reading`. If there is none, it takes `index` of the layer
    of that name, in napari's console.
    """
    if reading is None:
        head = ["import napari", "import napari_gibbs", ""]
        head += [f"image = napari.current_viewer().layers[{layer!r}].data{index}"]
    else:
        keywords = {name: value for name, value in reading.items() if name != "path"}
        head = ["import napari_gibbs", ""]
        head += [f"scan = {_call('read_scan', [repr(str(reading['path']))], keywords)}"]
    r = recipe
    picks = reading is not None and (r.time, r.channel) != (None, None)
    if picks or not r.refit or any(part is not None for part in (r.mask, r.seeds, r.psf, r.block)):
        content = encode(dataclasses.replace(r, parameters=None if r.refit else r.parameters))
        text = pprint.pformat(content, width=92, compact=True, sort_dicts=False)
        image = "scan" if reading else "image, channel_axis=-1" if is_colour else "image"
        body = [
            f"content = {text}",
            f"result = napari_gibbs.Recipe.from_dict(content).run({image})",
        ]
    else:
        body = [f"result = {_plain_call(r, reading is not None, is_colour)}"]
    return "\n".join([*head, *body, "print(result.explanation)", ""])


def _plain_call(recipe: StoredRecipe, from_file: bool, is_colour: bool) -> str:
    settings, defaults = vars(recipe.settings), vars(type(recipe.settings)())
    keywords = {name: value for name, value in settings.items() if value != defaults[name]}
    keywords.pop("n_classes", None)
    arguments = ["scan.data.squeeze()" if from_file else "image"]
    arguments += [repr(settings["n_classes"])] if "n_classes" in settings else []
    if len(set(recipe.spacing or ())) > 1:
        keywords["spacing"] = recipe.spacing
    if is_colour:
        arguments.append(f"channel_axis={'scan.channel_axis' if from_file else -1}")
    return _call(recipe.job, arguments, keywords | {"rng": recipe.rng})


def _call(function: str, arguments: list[str], keywords: dict[str, Any]) -> str:
    given = [*arguments, *(f"{name}={value!r}" for name, value in keywords.items())]
    return f"napari_gibbs.{function}({', '.join(given)})"
