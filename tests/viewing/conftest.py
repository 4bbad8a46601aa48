import pytest
from support import fitzhugh_nagumo

from vemdsl import meshes
from vemdsl.viewing.display import window_class


@pytest.fixture(scope="session")
def solution():
    return fitzhugh_nagumo(meshes.concave(6), example=3)[0].solve(T=0.1, dt=0.01)


@pytest.fixture
def gl():
    if window_class() is None:
        pytest.skip("there is no OpenGL library")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
