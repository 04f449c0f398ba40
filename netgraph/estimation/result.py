"""The result of `estimate`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netgraph.arguments import PathLike, as_count
from netgraph.dynamics import matrices
from netgraph.dynamics.transfer import to_filter, to_system
from netgraph.errors import InputError, unknown_name
from netgraph.estimation import saving
from netgraph.estimation.checks.validation import FittedModel, Validation, validate
from netgraph.estimation.details import Candidate, Diagnostics, Discounted
from netgraph.solver.model.innovations import pulse
from netgraph.solver.problem import Array, Orders
from netgraph.solver.uncertainty.responses import UncertainModule, half_width
from netgraph.structure.identifiability.answer import Identifiability
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.topology import Edge, Node
from netgraph.text import Summary, arrows, listing, plain

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Summary):
    """An estimated module, in the data's units.

    The module is q^-nk (b_1 + ... + b_nb q^-(nb-1)) / (1 + f_1 q^-1 + ... + f_nf q^-nf).
    """

    target: Edge
    method: str
    nb: int
    nf: int
    nk: int
    dt: float
    theta: Array
    """[b_1, ..., b_nb, f_1, ..., f_nf]."""

    theta_covariance: Array
    reconstructed: Mapping[Node, pd.Series]
    """Each missing signal about its mean, which the data cannot tell. NaN in gaps."""

    reconstructed_std: Mapping[Node, pd.Series]
    predictor: PredictorModel
    identifiability: Identifiability
    converged: bool
    ranking: tuple[Candidate, ...]
    diagnostics: Diagnostics
    warnings: tuple[str, ...]
    """Reasons to doubt the estimate."""

    notes: tuple[str, ...]
    _model: FittedModel
    sensor_noise: Mapping[Node, float] = field(default_factory=dict)
    discounted: tuple[Discounted, ...] = ()
    _readings: Mapping[Node, pd.Series] = field(default_factory=dict)
    """For a rebuilt node that was noisy or partly recorded: its readings, the discounted ones
    included, on the index of `reconstructed`. That signal is then at the data's own level."""

    _integrating: bool = False
    _rivals: tuple[tuple[float, UncertainModule], ...] = ()
    """Other structures with their weights, in the data's units."""

    _inflation: float = 1.0

    def __post_init__(self) -> None:
        if (
            self.theta_covariance.shape != 2 * self.theta.shape
            or len(self.theta) != self.nb + self.nf
        ):
            raise InputError("theta and its covariance do not fit the orders nb and nf.")
        self.theta.flags.writeable = self.theta_covariance.flags.writeable = False

    @property
    def _uncertain(self) -> UncertainModule:
        return UncertainModule(
            Orders(self.nb, self.nf, self.nk),
            self.theta,
            self.theta_covariance,
            self._integrating,
            self._rivals,
            self._inflation,
        )

    @property
    def module(self) -> "control.TransferFunction":
        return to_system(*self._uncertain.orders.polynomials(self.theta), self.dt)

    @property
    def theta_std(self) -> Array:
        return np.sqrt(np.diag(self.theta_covariance))

    @property
    def gain(self) -> float:
        """The static gain."""
        return self._uncertain.gain()[0]

    @property
    def gain_std(self) -> float:
        return self._uncertain.gain()[1]

    def impulse_response(self, samples: int | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The response to a unit pulse by lag, in columns `response`, `lower` and `upper`."""
        samples = self._uncertain.settling if samples is None else samples
        samples = as_count("samples", samples, 1)
        response, std = self._uncertain.impulse(samples)
        reach = half_width(level) * std
        columns = {"response": response, "lower": response - reach, "upper": response + reach}
        return pd.DataFrame(columns).rename_axis("lag")

    def frequency_response(
        self, omega: ArrayLike | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The response at frequencies in radians per unit of time.

        The columns are the complex `response`, and `magnitude` and `phase` (radians), each with
        a `_lower` and an `_upper` column.
        """
        if omega is None:
            omega = self._uncertain.default_angles() / self.dt
        frequencies = np.asarray(omega, dtype=float).ravel()
        response, along, across = self._uncertain.frequency(frequencies * self.dt)
        magnitude, width = np.abs(response), half_width(level)
        phase = self._uncertain.phase(frequencies * self.dt)
        turn = np.minimum(width * across / np.maximum(magnitude, 1e-300), np.pi)
        columns = {
            "response": response,
            "magnitude": magnitude,
            "magnitude_lower": np.maximum(magnitude - width * along, 0),
            "magnitude_upper": magnitude + width * along,
            "phase": phase,
            "phase_lower": phase - turn,
            "phase_upper": phase + turn,
        }
        return pd.DataFrame(columns, index=pd.Index(frequencies, name="omega"))

    def validate(self, data: Any) -> Validation:
        """Test the model on other data, given as to `estimate` and prepared in the same way."""
        return validate(self._model, data)

    def plot_bode(self, *, truth: Any = None, ax: Any = None) -> "list[Axes]":
        """Plot the frequency response with its 95% band; `truth` is a python-control system."""
        from netgraph.display.plots.responses import plot_bode

        table = self.frequency_response()
        if truth is not None:
            shifts = np.exp(-1j * table.index.to_numpy() * self.dt)
            truth = matrices.response(to_filter(truth, self.dt), shifts)
        return plot_bode(
            table.index,
            table["response"],
            magnitude_band=(table["magnitude_lower"], table["magnitude_upper"]),
            phase_band=(table["phase_lower"], table["phase_upper"]),
            truth=truth,
            title=arrows(self.target),
            ax=ax,
        )

    def plot_impulse(self, *, truth: Any = None, ax: Any = None) -> "Axes":
        """Plot the impulse response with its 95% band; `truth` is a python-control system."""
        from scipy.signal import lfilter

        from netgraph.display.plots.responses import plot_impulse

        table = self.impulse_response()
        if truth is not None:
            true = to_filter(truth, self.dt)
            truth = lfilter(true.b, true.f, pulse(len(table)))
        band = (table["lower"], table["upper"])
        return plot_impulse(
            table["response"], band=band, truth=truth, title=arrows(self.target), ax=ax
        )

    def plot_reconstructed(
        self, node: Node, *, truth: ArrayLike | None = None, ax: Any = None
    ) -> "Axes":
        """Plot a rebuilt signal with its 95% band. `truth` is shown about its mean too."""
        from netgraph.display.plots.signals import plot_signal

        if not self.reconstructed:
            raise InputError("This estimate rebuilt no signal: nothing was missing.")
        if node not in self.reconstructed:
            raise unknown_name("rebuilt signal", node, self.reconstructed)
        signal, reach = self.reconstructed[node], half_width(0.95) * self.reconstructed_std[node]
        readings = self._readings.get(node)
        faults = np.zeros(len(signal), dtype=bool)
        for found in self.discounted:
            if found.signal == node:
                faults |= signal.index.isin(found.stamps)
        if truth is not None and readings is None:
            truth = np.asarray(truth, dtype=float) - np.nanmean(np.asarray(truth, dtype=float))
        time = signal.index if signal.index.nlevels == 1 and signal.index.dtype != object else None
        band = (signal - reach, signal + reach)
        return plot_signal(
            signal,
            time=time,
            band=band,
            truth=truth,
            readings=readings,
            discounted=faults,
            name=node,
            ax=ax,
        )

    def plot_convergence(self, *, ax: Any = None) -> "Axes":
        """Plot theta by iteration."""
        from netgraph.display.plots.diagnostics import plot_convergence

        stages = {"Laplace": self.diagnostics.laplace_trace, "MCEM": self.diagnostics.mcem_trace}
        return plot_convergence(stages, parameter_names(self.nb, self.nf), ax=ax)

    def save(self, path: PathLike) -> None:
        """Write the whole estimate as JSON, for `load_estimate`."""
        saving.save(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The main figures as JSON-ready values."""
        copied = ("target", "method", "nb", "nf", "nk", "dt", "converged")
        return {
            **{name: plain(getattr(self, name)) for name in copied},
            "gain": self.gain if np.isfinite(self.gain) else None,
            "gain_std": self.gain_std if np.isfinite(self.gain_std) else None,
            "theta": self.theta.tolist(),
            "theta_std": self.theta_std.tolist(),
            "missing": plain(self.predictor.missing),
            "verdict": str(self.identifiability.verdict),
            "identifiability": self.identifiability.to_dict(),
            "predictor": self.predictor.to_dict(),
            "ranking": plain(self.ranking),
            "samples": self.diagnostics.samples,
            "lags": self.diagnostics.lags,
            "effective_samples": self.diagnostics.effective_samples,
            "sensor_noise": [
                {"signal": plain(node), "std": float(std)}
                for node, std in self.sensor_noise.items()
            ],
            "discounted": [found.to_dict() for found in self.discounted],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        names = parameter_names(self.nb, self.nf)
        figures = [*zip(names, self.theta, self.theta_std, strict=True)]
        lines = [
            f"Estimate of {arrows(self.target)} ({self.method}; nb {self.nb}, nf {self.nf}, "
            f"nk {self.nk}; {self.diagnostics.samples:,} samples): {self.identifiability.verdict}",
            *(
                f"  {name:5}{value:>11.4g} +/- {std:.2g}"
                for name, value, std in [*figures, ("gain", self.gain, self.gain_std)]
            ),
        ]
        if self.reconstructed:
            lines.append(f"  Rebuilt: {listing(self.reconstructed)}")
        if self.sensor_noise:
            sizes = listing(f"{node} {std:.3g}" for node, std in self.sensor_noise.items())
            lines.append(f"  Sensor noise (standard deviation): {sizes}")
        if self.discounted:
            lines.append(f"  Discounted: {listing(self.discounted)}")
        lines += [f"  Warning: {text}" for text in self.warnings]
        return "\n".join(lines + [f"  Note: {text}" for text in self.notes])


def load_estimate(path: PathLike) -> Estimate:
    """Read an estimate that `Estimate.save` or ``netgraph estimate --save`` wrote.

    Files of every earlier release open too. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The JSON file.

    Returns
    -------
    Estimate
        It prints, plots and validates like the original.

    Raises
    ------
    OSError
        If the file cannot be read.
    ValueError
        If it is no saved estimate, is from a later netgraph, or holds an impossible value. The
        message names the value.

    Examples
    --------
    >>> import netgraph as ng, pathlib, tempfile
    >>> net = ng.DynamicNetwork()
    >>> net.add_module("u", "y", ng.transfer([0, 0.5], [1, -0.7]))
    >>> fit = ng.estimate(net, ("u", "y"), net.simulate(1000, seed=0), nb=1, nf=1, nk=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.json"))
    ...     load_estimate(pathlib.Path(folder, "fit.json")).gain == fit.gain
    True
    """
    return saving.load(path, Estimate)


def parameter_names(nb: int, nf: int) -> list[str]:
    return [f"b{n + 1}" for n in range(nb)] + [f"f{n + 1}" for n in range(nf)]
