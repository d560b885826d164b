"""A plain candidate for series that mostly hold one value: their own distribution.

A slow seller is mostly 0, and an uptime mostly 100. Errors around a smooth baseline
describe these badly, so the forecast starts from the chance of a departure from that
value and the sizes of past ones, as Croston's method does.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from skpi._core._pinball import pinball_loss
from skpi._core._saving import Versioned
from skpi._core._typing import Floats, Ints
from skpi._features._windows._reader import WindowReader
from skpi._features._windows._reading import with_effects
from skpi._hindcasts._table import LEVELS, HindcastTable
from skpi.calibration._shares import SHARES, best_share, scores_of
from skpi.distributions import Distribution, QuantileGrid
from skpi.distributions._derived import Stacked, floored_grid
from skpi.distributions._reading import quantiles_at_z, subset
from skpi.forecasting._windowed._departures import DepartureRule, Departures
from skpi.panel._floors import floors_at
from skpi.panel._origins import every_step, some_of
from skpi.panel._panel import Panel, sum_by

# Quantiles jump where the usual value ends, so coarser levels would bias the mean.
_TAILS = np.array([
    0.001, 0.002, 0.0035, 0.005, 0.007, 0.01, 0.014, 0.019, 0.025, 0.035, 0.05, 0.07,
    0.1, 0.14, 0.2, 0.27, 0.35, 0.43,
])  # fmt: skip
_LEVELS = np.concatenate([_TAILS, [0.5], 1 - _TAILS[::-1]])
_SCORES, _MEDIAN = ndtri(_LEVELS)[None], len(_TAILS)
_DECAYS = 0.99, 0.97, 0.92  # the slowest, unless held-out errors favour another
_MODEL_ALONE = 0.95  # past this share, mixing is not worth its time
_CELLS_AT_ONCE = 2_000_000
_HELD_OUT_ROWS = 10_000
_SERIES_TO_POOL = 2_000  # plenty for a mean and a variance


@dataclass(frozen=True)
class OwnDistribution(Versioned):
    """Mixes a model's quantiles with those of each series' latest values.

    Attributes
    ----------
    share : float
        How far to follow the model, which is as far as held-out errors show a gain.
    decay : float
        Of a value's weight at each step, in the chance of a departure.
    pooled_chance, shrinkage : float
        The series' mean chance, and how far each one's is drawn towards it.
    first_sale : float
        The usual departure, if all are from 0, for a series that has had none.
    """

    rule: DepartureRule
    share: float = 0.0
    decay: float = _DECAYS[0]
    pooled_chance: float = 0.0
    shrinkage: float = 0.0
    first_sale: float = 0.0

    @classmethod
    def fit(
        cls, table: HindcastTable, quantiles: Floats, reader: WindowReader, panel: Panel
    ) -> Self | None:
        """Return None if the model does as well alone.

        `quantiles` are the model's for the table's rows, standardised.
        """
        panel, rule = panel.without_zero_weights(), DepartureRule()
        sample = panel.sample(_SERIES_TO_POOL)
        latest = Departures.find(sample, sample.last, rule, reader.season)
        plains = [cls(rule, decay=decay)._pooled(latest) for decay in _DECAYS]
        origins, origin_of = np.unique(table.origins_in(panel), return_inverse=True)
        found = Departures.find(panel, origins, rule, reader.season)
        rows: Ints = np.flatnonzero(np.isin(origin_of, found.places))
        if not len(rows):
            return plains[0]
        effective_size = table.take(rows).effective_size
        rows = some_of(rows, _HELD_OUT_ROWS)
        found = found.take(np.searchsorted(found.places, origin_of[rows]))
        table, origins = table.take(rows), origins[origin_of[rows]]
        moves = _moves(reader, panel, origins, table.steps[:, None], found)
        grid = QuantileGrid(LEVELS, table.predictions.restore(quantiles[rows]))
        model = quantiles_at_z(grid, _SCORES).clip(table.predictions.floor[:, None])
        series = np.unique(table.series, return_inverse=True)[1]

        def losses(plain: Self) -> Floats:
            """Sum by series, since the few rows that matter would pass for outliers."""
            errors = table.actuals[:, None] - plain._mixed(found, moves, model)
            by_row = pinball_loss(errors, _LEVELS).sum(axis=1)
            return sum_by(series, by_row / found.sizes)

        tried, equal = list(map(losses, plains)), np.ones(series.max() + 1)
        odds = scores_of(tried, equal, effective_size, np.linspace(0, 1, len(plains)))
        plain = plains[int(odds.argmax())]
        tried = [losses(replace(plain, share=share)) for share in SHARES]
        share = best_share(tried, equal, effective_size)
        return replace(plain, share=share) if share <= _MODEL_ALONE else None

    def apply(
        self,
        model: Distribution,
        reader: WindowReader,
        panel: Panel,
        origins: Ints,
        added: Floats | None = None,
    ) -> Distribution:
        """Replace the rows of the origins that mostly hold one value.

        What is `added` to each row's mean changes a departure's chance, not its size.
        """
        parts, order = [model], np.arange(len(model))
        panel = panel.without_zero_weights()
        horizon = len(model) // len(origins)
        size = _CELLS_AT_ONCE // (horizon * len(_LEVELS) + self.rule.width) + 1
        for start in range(0, len(origins), size):
            some = origins[start : start + size]
            found = Departures.find(
                panel, some, self.rule, reader.season, self.first_sale
            )
            if not len(places := start + found.places):
                continue
            rows = (horizon * places[:, None] + np.arange(horizon)).ravel()
            steps = every_step(places, horizon)
            moves = _moves(reader, panel, origins[places], steps, found)
            if added is not None:
                moves += added[rows].reshape(moves.shape)
            given = quantiles_at_z(subset(model, rows), _SCORES)
            mixed = self._mixed(found, moves, given)
            floors = floors_at(panel, origins[places], reader.keeps_sign)
            order[rows] = sum(map(len, parts)) + np.arange(len(rows))
            parts.append(floored_grid(_LEVELS, mixed, floors.repeat(horizon)))
        return Stacked(parts, order) if len(parts) > 1 else model

    def _pooled(self, latest: Departures) -> Self:
        """Shrink as James and Stein do, by the share of the spread that is noise."""
        chances, noise = latest.chances(self.decay)
        if len(chances) <= 3:
            return self
        spread = len(chances) * chances.var() + 1e-12
        shrinkage = float(min((len(chances) - 3) * noise.mean() / spread, 1))
        sales = latest.gaps[latest.gaps > 0]
        are_sales = len(sales) and not latest.usual.any()
        return replace(
            self,
            pooled_chance=float(chances.mean()),
            shrinkage=shrinkage,
            first_sale=float(np.sort(sales)[len(sales) // 2]) if are_sales else 0,
        )

    def _mixed(self, found: Departures, moves: Floats, model: Floats) -> Floats:
        """Mix rows of quantiles. One in which the model expects a departure stays."""
        chances, horizon = found.chances(self.decay)[0], moves.shape[1]
        chances += self.shrinkage * (self.pooled_chance - chances)
        plain = found.quantiles(chances, moves, _LEVELS)
        mixed, usual = plain + self.share * (model - plain), plain[:, [_MEDIAN]]
        # The usual value has most of the chance, so every interval must hold it.
        mixed[:, :_MEDIAN] = np.minimum(mixed[:, :_MEDIAN], usual)
        mixed[:, _MEDIAN:] = np.maximum(mixed[:, _MEDIAN:], usual)
        move = model[:, _MEDIAN].clip(plain[:, 0], plain[:, -1]) - usual[:, 0]
        expects = np.abs(move) > found.sizes.repeat(horizon) / 2
        # An effect that is larger than a departure is more than any chance can make.
        expects |= (np.abs(moves) > found.sizes[:, None]).ravel()
        return np.sort(np.where(expects[:, None], model, mixed))


def _moves(
    reader: WindowReader, panel: Panel, origins: Ints, steps: Ints, found: Departures
) -> Floats:
    """Return how far features and holidays move each step from its window's mean.

    A closed step's move is infinite, which leaves it to the model.
    """
    means = found.means
    moved = means.repeat(steps.shape[1], axis=1)
    if reader.exogenous is not None:
        for block in reader.blocks(panel, origins, steps, baseline_only=True):
            regression = block.regression
            assert regression is not None
            columns, ahead = regression.columns, regression.ahead
            totals = np.pad(columns.T.cumsum(axis=0, dtype=float), [(1, 0), (0, 0)])
            ends = block.origins + 1
            counts = (block.panel.steps_since_start(block.origins) + 1).clip(
                max=found.gaps.shape[1]
            )
            past = (totals[ends] - totals[ends - counts]) / counts[:, None]
            effects = np.einsum("ikj,ij->ik", ahead - past[:, None], regression.slopes)
            values = with_effects(means[block.places], effects, regression.multiplies)
            moved[block.places] = np.where(regression.is_closed, -np.inf, values)
    return moved - means
