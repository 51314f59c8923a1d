"""A parameter study on a Dask cluster: a composite's effective conductivity against its share of fibre.

The composite is a square array of round fibres that conduct ten times as well as their matrix. Its cell is the unit
square, with u = 0 on the left, u = 1 on the right, and the other sides insulated. Maxwell's formula treats each fibre
as if it were alone, so it is right for small fractions and too low as the fibres come near to touching, at pi / 4.

The solver and the problems are sent to the workers, and whole Results come back. Without --scheduler, a cluster of two
processes is started that listens on 127.0.0.1 only. The workers of any other cluster need the same version of adaptcut.

Needs matplotlib and Dask: pip install ".[plot,dask]"
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

import adaptcut as ac

if TYPE_CHECKING:
    from distributed import Client

CONTRAST = 10
FRACTIONS, QUICK_FRACTIONS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.74, 0.76, 0.78), (0.1, 0.5, 0.7)
RTOL, QUICK_RTOL = 1e-5, 1e-2


def cell(fraction: float) -> ac.Problem:
    """The cell of the array whose fibres fill this fraction of it."""
    fibre = ac.Circle((0.5, 0.5), np.sqrt(fraction / np.pi))
    return ac.Problem(
        ac.Layout(ac.Rectangle((0, 0), (1, 1)), {"fibre": fibre}, background="matrix"),
        coefficient={"fibre": CONTRAST, "matrix": 1},
        boundary=[ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")],
    )


def maxwell(fraction: float | np.ndarray) -> float | np.ndarray:
    """Maxwell's approximation of the effective conductivity."""
    beta = (CONTRAST - 1) / (CONTRAST + 1)
    return (1 + beta * fraction) / (1 - beta * fraction)


@contextmanager
def connect(scheduler: str | None) -> Iterator["Client"]:
    """A client of the scheduler at this address, or of a local cluster that lasts as long as the client."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise SystemExit('This example needs Dask. Install it with: pip install ".[dask]"') from None
    if scheduler is not None:
        with Client(scheduler) as client:
            yield client
        return
    # A scheduler serves HTTP even without a dashboard, on port 8787 unless it is given another.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", n_workers=2, threads_per_worker=1, scheduler_kwargs=http) as cluster,
        Client(cluster) as client,
    ):
        yield client


def plot(conductivities: dict[float, float], path: Path) -> None:
    """The computed conductivities against Maxwell's formula."""
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    ax, fractions = figure.subplots(), np.linspace(0, np.pi / 4)
    ax.plot(list(conductivities), list(conductivities.values()), "o", markersize=4, label="computed", zorder=3)
    ax.plot(fractions, maxwell(fractions), "k-", linewidth=1, label="Maxwell's formula")
    ax.axvline(np.pi / 4, color="0.5", linestyle=":", label="the fibres touch")
    ax.set(title=f"A square array of fibres, contrast {CONTRAST}", xlabel="volume fraction")
    ax.set(ylabel="effective conductivity")
    ax.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=100)


def main(out: Path, quick: bool = False, scheduler: str | None = None) -> dict[float, ac.Result]:
    """Solve for each fraction on the cluster, print the conductivities, and save sweep.png in `out`."""
    fractions, rtol = (QUICK_FRACTIONS, QUICK_RTOL) if quick else (FRACTIONS, RTOL)
    solver = ac.AdaptiveSolver.hp()
    with connect(scheduler) as client:
        problems = [cell(fraction) for fraction in fractions]
        futures = client.map(solver.solve, problems, rtol=rtol, progress=False, on_interrupt="raise")
        results = dict(zip(fractions, client.gather(futures), strict=True))

    conductivities = {fraction: result.solution.boundary_flux("right") for fraction, result in results.items()}
    print(f"{'fraction':>8}{'unknowns':>10}{'computed':>11}{'Maxwell':>11}  stopped by")
    for fraction, result in results.items():
        print(
            f"{fraction:>8.2f}{result.history[-1].dofs:>10,}{conductivities[fraction]:>11.6f}{maxwell(fraction):>11.6f}"
            f"  {result.stop_reason}"
        )
    out.mkdir(parents=True, exist_ok=True)
    plot(conductivities, out / "sweep.png")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plot")
    parser.add_argument("--quick", action="store_true", help="use three fractions and a loose tolerance")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a running scheduler, such as tcp://127.0.0.1:8786")
    main(**vars(parser.parse_args()))
