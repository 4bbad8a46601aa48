import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib import colormaps
from nbclient import NotebookClient
from PIL import Image

from vemdsl import *

NAME = """</script><b>"a" & 'b' @DATA@ <!--"""


def browse(page, *options):
    """What headless Chromium prints. No name resolves, so the page can load nothing."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    flags = "headless disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    flags += " use-angle=swiftshader enable-unsafe-swiftshader window-size=900,700 virtual-time-budget=20000"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [program, *(f"--{flag}" for flag in flags.split()), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={Path('profile').absolute()}", *options, Path(page).absolute().as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def test_the_page_draws_the_true_surface_with_no_network_and_names_stay_text():
    """One concave cell with x on it. The dart fills half of its bounding box."""
    mesh = Mesh([(0, 0), (2, 1), (0, 2), (1, 1)], [[0, 1, 2, 3]])
    page = plot(Function(VEMSpace(mesh), NAME).interpolate(x), save="dart.html", edges=False)
    assert not re.search(r"https?:|<b>", page.read_text(encoding="utf-8"))
    document = browse(page, "--screenshot=dart.png", "--dump-dom")
    assert """<div class="name">&lt;/script&gt;&lt;b&gt;"a" &amp; 'b' @DATA@ &lt;!--</div>""" in document
    pixels = np.array(Image.open("dart.png").convert("RGB"), int)
    is_coloured = np.ptp(pixels, axis=2) > 40
    used = np.flatnonzero(is_coloured.any(axis=0))
    columns = used[: np.argmax(np.diff(used) > 4) + 1]  # up to the gap before the colour bar
    assert is_coloured[:, columns].sum() / len(columns) ** 2 == pytest.approx(0.25, abs=0.01)
    column = columns[3 * len(columns) // 4]
    expected = 255 * np.array(colormaps["viridis"](0.75)[:3])
    assert np.median(pixels[is_coloured[:, column], column], axis=0) == pytest.approx(expected, abs=6)


def test_the_page_has_a_slider_for_all_the_frames(solution):
    page = solution.plot(["v", "w"], warp=True, save="run.html")
    mover = "const s = document.querySelector('input'); s.value = 3; s.dispatchEvent(new Event('input'));"
    page.write_text(page.read_text(encoding="utf-8").replace("</script>\n</body>", f"{mover}</script></body>"), "utf-8")
    document = browse(page, "--dump-dom")
    assert document.count(">t = 0.03</h1>") == 2
    assert 'max="10"' in document


@pytest.mark.long
def test_a_notebook_shows_plots_inline():
    cells = [
        "from vemdsl import *\nu = Function(VEMSpace(meshes.concave(3)), 'u')\nq = TestFunction(u)\n"
        "F = (Dt(u) * q + dot(grad(u), grad(q))) * dx\nexplain(F)",
        "probe = Probes(u, (0.2, 0.2))\nsolution = Problem(F, initial={u: x}).solve(.1, .02, live=True, record=probe)",
        "solution.plot(warp=True)",
        "probe.plot()",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=200, kernel_name="python3").execute()
    form, live, plotted, traces = ([out.data for out in cell.outputs if "data" in out] for cell in notebook.cells)
    assert "text/latex" in form[0]
    assert [len(each) for each in (live, plotted, traces)] == [1, 1, 1]
    assert all(len(each[0]["image/png"]) > 5000 for each in (live, plotted, traces))
    assert json.dumps("t = 0.1").replace('"', "&quot;") in plotted[0]["text/html"]
    assert not list(Path().iterdir())
