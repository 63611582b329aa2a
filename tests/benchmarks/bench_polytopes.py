"""Polytopes beside pycddlib, Qhull and the `polytope` package, and sampled volumes."""

import json
import logging
import multiprocessing
import os
import resource
from importlib.util import find_spec

import numpy as np

import obliquetrees as obt
from tests.benchmarks.measuring import duration, header, row, timed
from tests.geometry import families
from tests.support import ROOT

PUBLIC = ROOT.parent / "shared" / "polytopes"
TIMEOUT, MEMORY_CAP, RIGHT = 10, 4 * 2**30, 1e-9


def cdd_and_qhull():
    import cdd
    from scipy.spatial import ConvexHull

    def volume(A, b):
        matrix = cdd.matrix_from_array(np.column_stack([b, -A]), rep_type=cdd.RepType.INEQUALITY)
        generators = cdd.copy_generators(cdd.polyhedron_from_matrix(matrix))
        return ConvexHull(np.array(generators.array)[:, 1:]).volume

    return volume


def polytope_package():
    logging.disable()
    import polytope

    return lambda A, b: polytope.Polytope(A, b).volume


def _compete(competitor, A, b, channel):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    for stream in (1, 2):  # cddlib and Qhull print their troubles
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    volume = competitor()
    channel.send("ready")
    try:
        channel.send(timed(lambda: float(volume(A, b)), seconds=0.3, warm=False))
    except Exception as error:
        channel.send(type(error).__name__)


def in_subprocess(competitor, A, b):
    """`(volume, seconds)`, or the reason why there is none."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_compete, args=(competitor, A, b, theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(TIMEOUT) else f"over {TIMEOUT} s"
    except EOFError:
        return "crashed"
    finally:
        process.kill()
        process.join()


def polytopes():
    if PUBLIC.is_dir():
        for name, volume in json.loads((PUBLIC / "volumes.json").read_text()).items():
            loaded = obt.load(PUBLIC / f"{name}.ine")
            yield name, loaded.A, loaded.b, volume
    rng = np.random.default_rng(0)
    for name, known in {
        "simplex, 10": families.simplex(10),
        "cube, 7": families.cube(7),
        "cross-polytope, 6": families.cross(6),
        "cross-polytope, 10": families.cross(10),
        "order polytope, 8": families.zigzag(8),
    }.items():
        yield f"rotated {name}", *families.rotated(known, rng)[:3]


def exact_volumes():
    competitors = {"pycddlib + Qhull": cdd_and_qhull}
    if find_spec("polytope"):
        competitors["polytope"] = polytope_package
    header("polytope", "rows x features", "exact", "cdd", *competitors, "next right one / exact")
    for name, A, b, truth in polytopes():
        results = [
            timed(lambda A=A, b=b, method=method: obt.Polytope(A, b).volume(method), seconds=0.3)
            for method in ("exact", "cdd")
        ]
        assert all(abs(volume / truth - 1) < RIGHT for volume, _ in results), name
        others = [in_subprocess(competitor, A, b) for competitor in competitors.values()]
        right = [r[1] for r in others if not isinstance(r, str) and abs(r[0] / truth - 1) < RIGHT]
        cells = [
            r if isinstance(r, str) else f"{duration(r[1])}, error {abs(r[0] / truth - 1):.0e}"
            for r in results + others
        ]
        lead = f"{min(right) / results[0][1]:.1f}x" if right else "no other is right"
        row(name, f"{A.shape[0]} x {A.shape[1]}", *cells, lead)


def sampled_volumes(seeds=100):
    rng = np.random.default_rng(0)
    stretched = families.scaled(families.simplex(20), np.logspace(-2, 2, 20))
    header("sampled to 5%", "median time", "mean stderr", "rms error", "within 2 stderr")
    for name, known in {
        "rotated 20-D simplex, axes 1e-2 to 1e2": families.rotated(stretched, rng),
        "rotated 50-D cube": families.rotated(families.cube(50), rng),
    }.items():
        runs = [
            timed(
                lambda known=known, seed=seed: known.polytope.volume(
                    "montecarlo", rtol=0.05, seed=seed
                ),
                seconds=0,
                warm=not seed,
            )
            for seed in range(seeds)
        ]
        assert all(volume.stderr <= 0.05 * volume for volume, _ in runs)
        errors = np.array([volume / known.volume - 1 for volume, _ in runs])
        stderrs = np.array([volume.stderr / known.volume for volume, _ in runs])
        covered = int((np.abs(errors) <= 2 * stderrs).sum())
        assert covered >= 0.85 * seeds, name
        figures = f"{stderrs.mean():.1%}", f"{np.sqrt(np.mean(errors**2)):.1%}"
        row(
            name, duration(np.median([time for _, time in runs])), *figures, f"{covered} of {seeds}"
        )


def flat_and_badly_scaled(rng, rows, size, equations):
    scales = np.logspace(-4, 4, size)
    A, C = (rng.normal(size=(count, size)) * scales for count in (rows, equations))
    return obt.Polytope(A, rng.uniform(1, 3, rows), equalities=(C, np.zeros(equations)))


def operations():
    import cdd

    logging.disable()
    import polytope

    def cdd_vertices(p):
        table = np.column_stack([p.b, -p.A])
        matrix = cdd.matrix_from_array(table, rep_type=cdd.RepType.INEQUALITY)
        return len(cdd.copy_generators(cdd.polyhedron_from_matrix(matrix)).array)

    pairs = {
        "vertices": (lambda p: len(p.vertices()), cdd_vertices),
        "needed_rows": (
            lambda p: p.needed_rows().sum(),
            lambda p: len(polytope.reduce(polytope.Polytope(p.A, p.b)).b),
        ),
        "bounding_box": (
            lambda p: p.bounding_box(),
            lambda p: np.hstack(polytope.bounding_box(polytope.Polytope(p.A, p.b))).T,
        ),
    }
    rng = np.random.default_rng(0)
    points = rng.normal(size=(64, 3))
    sphere = obt.Polytope.from_vertices(points / np.linalg.norm(points, axis=1, keepdims=True))
    corner = [6 * line + column for line in range(5) for column in range(5)]
    header("call", "polytope", "ours", "peer", "peer / ours", "the peer is off by")
    for call, name, given in [
        (
            "vertices",
            "Birkhoff, 6 by 6, in 25 entries",
            families.birkhoff(6).project(corner).without_redundant_rows(),
        ),
        ("needed_rows", "124 facets in 3-D", sphere),
        ("needed_rows", "200 random rows in 8-D", flat_and_badly_scaled(rng, 200, 8, 0)),
        ("bounding_box", "flat, scaled, 6-D", flat_and_badly_scaled(rng, 60, 6, 2)),
        ("bounding_box", "flat, scaled, 16-D", flat_and_badly_scaled(rng, 100, 16, 4)),
        ("bounding_box", "Birkhoff, 6 by 6", families.birkhoff(6)),
    ]:
        (ours, time), (theirs, other) = (
            timed(lambda run=run, given=given: run(obt.Polytope(*given.exact_rows())), 0.5, warm)
            for run, warm in zip(pairs[call], (True, False), strict=True)
        )
        error = np.max(
            np.abs(np.subtract(ours, theirs)) / np.abs(ours).max(axis=0 if np.ndim(ours) else None)
        )
        row(call, name, duration(time), duration(other), f"{other / time:.1f}x", f"{error:.0e}")


def run():
    if find_spec("polytope"):
        operations()
    exact_volumes()
    sampled_volumes()


if __name__ == "__main__":
    run()
