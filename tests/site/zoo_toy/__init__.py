"""A stranger's plugin, small enough to train in a test. It is found through its entry point."""

import zoo


@zoo.hookimpl
def zoo_components():
    names = {"frames": "Frames", "gain": "Gain", "join": "Join"}
    return {f"toy.{name}": f"zoo_toy.parts:{attribute}" for name, attribute in names.items()}


@zoo.hookimpl
def zoo_recipes():
    return {"toy": "zoo_toy.parts:ToyRecipe"}
