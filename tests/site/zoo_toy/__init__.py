"""A stranger's plugin, small enough to train in a test. It is found through its entry point."""

import zoo


@zoo.hookimpl
def zoo_components():
    return {
        "toy.frames": "zoo_toy.parts:Frames",
        "toy.gain": "zoo_toy.parts:Gain",
        "toy.join": "zoo_toy.parts:Join",
        "toy.faulty": "zoo_toy.faults:Faulty",
    }


@zoo.hookimpl
def zoo_recipes():
    return {"toy": "zoo_toy.parts:ToyRecipe"}


@zoo.hookimpl
def zoo_checks():
    return {"toy.gain_is_positive": "zoo_toy.faults:gain_is_positive"}
