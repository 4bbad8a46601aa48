"""A real window on a virtual screen, driven by real mouse and key events."""

import json
import os
import shutil
import subprocess
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import fitzhugh_nagumo, output_of, start_python

from vemdsl import meshes

# The window reports its state whenever it has been drawn.
PROGRAM = """
import json, os
import numpy as np
from vemdsl import *
from vemdsl.viewing.drawings.style import Style
from vemdsl.viewing.subjects import views_of
from vemdsl.viewing.pyvista.window import Window

window = Window(views_of(load("run"), ["v", "w"], None, Style()))
scene = window.scene

def report(*_):
    state = {
        "number": window.number, "playing": window.is_playing, "size": scene.plotter.window_size,
        "names": [view.drawing.name for view in scene.views],
        "sums": [float(view.surface["values"].sum()) for view in scene.views],
        "box": scene.views[0].panel.box, "zoom": [view.renderer.camera.parallel_scale for view in scene.views],
        "trace": None if window.trace is None else window.trace.tolist(),
        "held": bool(window.slider.is_held),
        "plane": scene.views[0].drawing.plane and np.ravel(scene.views[0].drawing.plane).tolist(),
        "nearest": scene.views[0].surface.bounds[2],
        "charts": len(scene.views[0].renderer.get_charts()),
    }
    with open("next.json", "w") as file:
        json.dump(state, file)
    os.replace("next.json", "state.json")

scene.plotter.render_window.AddObserver("EndEvent", report)
scene.plotter.show()
print("closed")
"""
LIVE = """
import subprocess, time
from support import *

def windows():
    return subprocess.run(["xdotool", "search", "--name", "^vemdsl"], capture_output=True, text=True).stdout.split()

def watch(t):
    time.sleep(0.1)
    seen.append(len(windows()))
    if len(seen) == 3:
        subprocess.run(["xdotool", "mousemove", "200", "200", "key", "q"])

seen = []
solution = fitzhugh_nagumo(meshes.squares(6), 3)[0].solve(T=0.3, dt=0.01, live=True, callback=watch)
print(seen[0], seen[-1], solution.times[-1])
"""


@pytest.fixture(scope="module")
def screen():
    """The environment of a program that is to use it."""
    for program in ("Xvfb", "xdotool"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1600x1000x24"], stdout=subprocess.PIPE
    ) as server:
        try:
            display = f":{server.stdout.readline().decode().strip()}"
            variables = {"DISPLAY": display, "PYVISTA_OFF_SCREEN": "false", "VTK_DEFAULT_OPENGL_WINDOW": None}
            check = "from vemdsl.viewing.display import has_screen; print(has_screen())"
            if "True" not in output_of(start_python(check, **variables)):
                pytest.skip("there is no OpenGL library for X")
            yield variables
        finally:
            server.terminate()


def state_after(program, screen, events, condition):
    if events:
        subprocess.run(["xdotool", *events.split()], env=os.environ | {"DISPLAY": screen["DISPLAY"]}, check=True)
    state = None
    for _ in range(600):
        assert program.poll() is None, program.communicate()[1]
        state = json.loads(Path("state.json").read_text()) if Path("state.json").exists() else None
        if state and condition(state):
            return state
        time.sleep(0.05)
    pytest.fail(f"after {events}, the window stays at {state}")


@pytest.mark.long
def test_the_slider_the_keys_and_a_click(screen, solution):
    solution.save("run")
    program = start_python(PROGRAM, **screen)
    after = partial(state_after, program, screen)
    try:
        state = after("", lambda s: s["number"] == 10)
        (width, height), box = state["size"], state["box"]
        middle = f"{(box[0] + box[2]) / 2 * width:.0f} {(1 - (box[1] + box[3]) / 2) * height:.0f}"
        state = after(f"mousemove {middle} key Left key Left", lambda s: s["number"] == 8)
        assert state["sums"] == pytest.approx([solution["v"][8].sum(), solution["w"][8].sum()])
        after("key Home key Right", lambda s: s["number"] == 1)

        def on_slider(part):
            return f"mousemove {(0.1 + 0.85 * part) * width:.0f} {height - 50}"

        after(f"{on_slider(0.3)} mousedown 1", lambda s: s["number"] == 3 and s["held"])
        after(on_slider(0.6), lambda s: s["number"] == 6)
        state = after("mouseup 1", lambda s: not s["held"])
        assert state["sums"][0] == pytest.approx(solution["v"][6].sum())

        x, y = 0.25 * box[2] + 0.75 * box[0], 0.25 * box[3] + 0.75 * box[1]  # the square has a margin of 4% in the box
        state = after(f"mousemove {x * width:.0f} {(1 - y) * height:.0f} click 1", lambda s: s["trace"])
        expected = [solution.function("v", i).at((0.24, 0.24)) for i in range(11)]
        assert (state["trace"], state["charts"]) == (pytest.approx(expected, abs=2e-3), 1)

        zoomed = after(f"mousemove {middle} click 4", lambda s: s["zoom"][0] < 0.99 * state["zoom"][0])
        assert zoomed["zoom"][0] == zoomed["zoom"][1]
        after("key r", lambda s: np.allclose(s["zoom"], state["zoom"]))
        after("key n", lambda s: s["names"] == ["w", "v"] and not s["charts"])
        after("key space", lambda s: s["playing"] and s["number"] != 6)
        after(f"mousemove {0.05 * width:.0f} {height - 50} click 1", lambda s: not s["playing"])
        subprocess.run(["xdotool", "key", "q"], env=os.environ | {"DISPLAY": screen["DISPLAY"]}, check=True)
        assert output_of(program) == "closed\n"
    finally:
        program.kill()


@pytest.mark.long
def test_the_clipping_plane_is_dragged_and_its_section_clicked(screen):
    solution = fitzhugh_nagumo(meshes.cubes(5), example=1)[0].solve(T=0.02, dt=0.01)
    solution.save("run")
    program = start_python(PROGRAM, **screen)
    after = partial(state_after, program, screen)
    try:
        state = after("", lambda s: s["number"] == 2 and s["plane"] is None)
        (width, height), box = state["size"], state["box"]
        x, y = round((box[0] + box[2]) / 2 * width) - 60, round((1 - (box[1] + box[3]) / 2) * height) - 60
        state = after(f"mousemove {x} {y} key c", lambda s: s["plane"])
        assert (state["plane"], state["nearest"]) == ([0.5, 0.5, 0.5, 0, -1, 0], pytest.approx(0.5))
        assert len(after("click 1", lambda s: s["trace"])["trace"]) == 3
        state = after(f"sleep 0.6 mousedown 1 mousemove {x + 60} {y - 60}", lambda s: s["nearest"] > 0.6)
        assert state["nearest"] == pytest.approx(state["plane"][1])
        after("mouseup 1 key n", lambda s: s["names"] == ["w", "v"] and s["nearest"] > 0.6)
        after("key c", lambda s: s["plane"] is None and s["nearest"] == 0)
    finally:
        program.kill()


@pytest.mark.long
def test_a_live_window_opens_and_the_run_outlives_it(screen):
    assert output_of(start_python(LIVE, **screen)).split() == ["1", "0", "0.3"]
