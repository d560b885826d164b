"""Loading a Chronos model, and calling it in batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from skpi._core._extras import import_extra
from skpi._core._parallel import with_progress
from skpi._core._saving import Versioned
from skpi._core._silence import no_new_filters
from skpi._core._typing import Floats

_VALUES_PER_BATCH = 32_000  # under a gigabyte, and about ten seconds on one core
_MOST_PER_BATCH = 128  # series attend to each other's rows, if only to be masked


@dataclass(frozen=True)
class Checkpoint(Versioned):
    """Where a model's weights are, which is all that is saved of them.

    Attributes
    ----------
    revision : str, optional
        The hub's commit. A folder has none.
    levels : list of float
        Those of the quantiles that it forecasts.
    """

    name: str
    revision: str | None
    levels: list[float]
    takes_features: bool
    longest_context: int

    @classmethod
    def of(cls, model: Any, revision: str | None, device: str | None) -> Self:
        if not isinstance(model, str | Path):
            raise TypeError(
                f"model must be a name on the hub, or a folder; got {model!r}."
            )
        chronos, name = import_extra("chronos", "chronos"), str(model)
        commit = None if Path(name).is_dir() else _commit_of(name, revision)
        pipeline = _load(name, commit, device)
        if not hasattr(pipeline, "quantiles"):
            raise ValueError(
                f"model={name!r} draws samples, and has no quantiles. Use a Chronos-2, "
                'Chronos-3 or Chronos-Bolt model, such as "amazon/chronos-2".'
            )
        levels, longest = list(pipeline.quantiles), pipeline.model_context_length
        is_bolt = isinstance(pipeline, chronos.ChronosBoltPipeline)
        return cls(name, commit, levels, not is_bolt, longest)

    def predict(
        self,
        inputs: list[dict[str, Any]],
        horizon: int,
        device: str | None,
        progress: bool | None,
    ) -> Floats:
        """Return (n_inputs, horizon, n_levels) quantiles, for each input by itself."""
        pipeline, torch = _load(self.name, self.revision, device), _torch()
        quantiles = np.empty((len(inputs), horizon, len(self.levels)))
        batches = list(_batches(inputs))
        options: dict[str, Any] = {}
        if self.takes_features:
            # Chronos-3 would let a forecast depend on the others in its batch, and
            # unrolls long horizons on deciles that a checkpoint may not have.
            deciles = [level for level in self.levels if round(level, 1) == level]
            options = {"cross_learning": False, "unrolled_quantiles": deciles}
        for batch in with_progress(batches, len(batches), "Chronos", progress):
            given: list[Any] = [inputs[index] for index in batch]
            if not self.takes_features:
                given = [torch.from_numpy(each["target"]) for each in given]
            # Its data loader draws a seed, which must not move the user's generator.
            with torch.random.fork_rng(devices=[]):
                found = pipeline.predict(given, prediction_length=horizon, **options)
            for index, each in zip(batch, found, strict=True):
                quantiles[index] = each.reshape(-1, horizon).numpy().T
        return quantiles


def _batches(inputs: list[dict[str, Any]]) -> Iterator[list[int]]:
    """Group inputs of similar length, since a batch is padded to its longest."""
    lengths = np.array([len(each["target"]) for each in inputs])
    order, start = np.argsort(-lengths, kind="stable"), 0
    while start < len(order):
        longest, n_rows = lengths[order[start]], 1 + len(inputs[0]["past_covariates"])
        size = max(min(_VALUES_PER_BATCH // longest, _MOST_PER_BATCH) // n_rows, 1)
        yield order[start : start + size].tolist()
        start += size


def _torch() -> Any:
    return import_extra("torch", "chronos")


@lru_cache
def _commit_of(name: str, revision: str | None) -> str:
    hub = import_extra("huggingface_hub", "chronos")
    with _explained(name):
        # The hub's cache keeps each commit's files in a folder of that name.
        return Path(
            hub.hf_hub_download(name, "config.json", revision=revision)
        ).parent.name


@lru_cache(maxsize=2)
def _load(name: str, commit: str | None, device: str | None) -> Any:
    chronos = import_extra("chronos", "chronos")
    bars = import_extra("transformers.utils.logging", "chronos")
    device = device or ("cuda" if _torch().cuda.is_available() else "cpu")
    had_bars = bars.is_progress_bar_enabled()
    bars.disable_progress_bar()
    try:
        with _explained(name), no_new_filters():
            load = chronos.BaseChronosPipeline.from_pretrained
            return load(name, revision=commit, device_map=device)
    finally:
        if had_bars:
            bars.enable_progress_bar()


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the hub's client raises many kinds
        raise OSError(
            f"The model {name!r} could not be loaded: {error}\nCheck the name and the "
            f"network. With no network, run `hf download {name} --local-dir FOLDER` on "
            "another machine, copy the folder, and pass it as model."
        ) from error
