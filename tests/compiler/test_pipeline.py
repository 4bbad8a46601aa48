"""The record that the pipeline returns, and what the log says of kernels."""

import dataclasses
import logging
from functools import partial

import pytest

from vemdsl import *
from vemdsl.assembly import assembler
from vemdsl.assembly.domains import domain_of
from vemdsl.assembly.state import State
from vemdsl.compiler import pipeline


def compiled(form, mesh):
    return pipeline.compile_form(form, partial(domain_of, mesh))


def test_assembly_binds_products_and_integrals_without_calling_the_compiler(monkeypatch):
    mesh = meshes.squares(2)
    u = Function(VEMSpace(mesh)).interpolate(1 + x)
    jacobian = derivative(integral(u) * u**2 * TestFunction(u) * dx, u)
    record, expected = compiled(jacobian, mesh), assemble(jacobian).toarray()
    assert len(record.products) == 1
    assert all(integral.weights for integral in record.kernels[0].integrals)
    with pytest.raises(dataclasses.FrozenInstanceError):
        record.kernels = ()
    monkeypatch.setattr(assembler, "compile_discrete", None)
    monkeypatch.setattr(pipeline, "lower", None)
    assert assembler.Assembler(record, mesh).matrix(State()).tocsr().toarray() == pytest.approx(expected)


def test_terms_over_the_same_cells_share_a_kernel_however_their_regions_are_named():
    mesh = meshes.squares(2).tag_cells("half", x < 0.5)
    q = TestFunction(VEMSpace(mesh))
    record = compiled(q * dx("half") + y * q * dx(x < 0.5) + q * ds, mesh)
    assert [kernel.domain.dim for kernel in record.kernels] == [2, 1]


def test_the_log_names_a_kernels_back_end_when_it_changes(monkeypatch, caplog, tmp_path):
    monkeypatch.setenv("VEMDSL_CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "vemdsl")
    form = x * dx(mesh=meshes.squares(2))
    for backend in ("numpy", "numpy", "numba", "numba"):
        monkeypatch.setenv("VEMDSL_BACKEND", backend)
        assemble(form)
    events = "runs in NumPy", "runs in Numba", "compiled by Numba"
    assert [caplog.text.count(event) for event in events] == [1, 1, 1]


@pytest.mark.parametrize(
    ("mesh", "order", "is_virtual"),
    [(meshes.triangles(2), 1, False), (meshes.tetrahedra(1), 1, False), (meshes.triangles(2), 2, True)],
    ids=["triangles", "tetrahedra", "order 2"],
)
def test_a_space_of_polynomials_gets_no_stabiliser_in_its_kernels(mesh, order, is_virtual, monkeypatch):
    u = Function(VEMSpace(mesh, order)).interpolate(1 + x**3 * y)
    q = TestFunction(u)

    def form():
        return ((1 + u**2) * dot(grad(u), grad(q)) + u**3 * q + u * q) * dx

    source, vector = kernel_source(form()), assemble(form())
    assert ("stab(" in source or "u - Pi0(u)" in source) == is_virtual
    monkeypatch.setattr(pipeline, "without_idle_stabilisers", lambda form: form)
    assert assemble(form()) == pytest.approx(vector, abs=1e-12)
