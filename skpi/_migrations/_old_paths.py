"""The module paths that released files and programs name, and what they are now.

Format 1 named every class by its module, and skops does so in any format.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from skpi._core._saving import CLASSES_BY_TAG, class_of

# Each name is a tag or a stand-in, or is written "old name=tag".
_FORMAT_1 = {
    "_inner": "DefaultBooster",
    "_persistence": "_begin_loading",
    "calibration._online": "Tracker",
    "calibration._ranks": "ConformalScores",
    "compose": "Pipeline _InverseTransform=InverseTransform",
    "distributed": "DistributedForecaster _with_keys",
    "distributions._base": "Distribution",
    "distributions._derived": "Clipped LocationScale Stacked Transformed",
    "distributions._grid": "QuantileGrid",
    "distributions._parametric": "Laplace Normal StudentT",
    "distributions._samples": "Samples",
    "forecasting._arima": "ARIMAForecaster _Estimate=ARIMAFit",
    "forecasting._base": "Forecaster",
    "forecasting._benchmarks": "DriftForecaster MeanForecaster NaiveForecaster "
    "SeasonalNaiveForecaster TrendForecaster",
    "forecasting._bootstrap": "BootstrapForecaster",
    "forecasting._box_cox": "BoxCoxForecaster _invert",
    "forecasting._conformal": "ConformalForecaster",
    "forecasting._context": "Context",
    "forecasting._default._alignment": "Alignment",
    "forecasting._default._calibration": "Calibration",
    "forecasting._default._learner": "Learner",
    "forecasting._default._network": "QuantileNetwork",
    "forecasting._default._reader": "Reader=CaseReader",
    "forecasting._deferred": "Deferred Postponed _take",
    "forecasting._design": "Design",
    "forecasting._empirical": "BacktestForecaster _Sliding=Sliding",
    "forecasting._error_table": "ErrorTable",
    "forecasting._forecast": "Forecast",
    "forecasting._held_out": "HeldOut=Hindcasts",
    "forecasting._interval": "IntervalForecaster",
    "forecasting._labels": "Labels Runs",
    "forecasting._partitions": "_StoredPaths",
    "forecasting._paths": "CopulaPaths JoinedPaths RunningPaths SimulatedPaths "
    "SummedPaths",
    "forecasting._prophet": "ProphetForecaster _Saved=ProphetFit",
    "forecasting._reduction": "ReductionForecaster _fit_errors _hold_out",
    "forecasting._score_log": "ScoreLog _Steered",
    "forecasting._simulated": "Simulated",
    "forecasting._stl": "STLForecaster",
    "model_selection._result": "BacktestResult",
    "model_selection._scorer": "_IntervalScorer",
    "model_selection._split": "RollingOriginSplit",
    "panel._calendars": "Clock Counter Months Offsets Periods Weekdays",
    "panel._lags": "Differences LagFeatures",
    "panel._panel": "Panel",
    "panel._scales": "BySeries ErrorScale",
    "panel._schema": "Schema",
    "regression._conformal": "ConformalRegressor",
    "regression._encoding": "CategoryCodes NumericEncoder Standardiser",
    "regression._interval": "IntervalRegressor",
    "regression._mean_variance": "MeanVarianceRegressor",
    "regression._neural": "NeuralQuantileRegressor",
    "regression._quantile": "QuantileIntervalRegressor",
    "regression._resampling": "ResamplingConformalRegressor "
    "_FixedFolds=FixedFolds _Member=Member",
    "regression._scores": "QuantileScore ResidualScore _BetweenKnots",
    "regression._stack._boosters": "FoldBoosters",
    "regression._stack._columns": "DenseColumns",
    "regression._stack._forests": "ShapeForest VotingForest _Tree=PackedTrees",
    "regression._stack._mean": "BoostedMean MeanBlend",
    "regression._stack._model": "Stack",
    "regression._stack._ridge": "KernelRidge LeaveOneOutRidge",
}
_FORMAT_2 = {
    "_columns._kinds": "AsGiven Category Duration Number Time",
    "_columns._numbers": "Spelling",
    "_features._encoding": "CategoryCodes NumericEncoder OneHot Standardiser",
    "_features._holidays": "Holidays",
    "_features._lags": "Differences LagFeatures",
    "_features._past": "PastFeatures",
    "_features._windows._effects": "Effects",
    "_features._windows._reader": "WindowReader",
    "_features._windows._regressors": "Regressors",
    "_forecast._copula": "Copula Dependence",
    "_forecast._copula_paths": "CopulaPaths",
    "_forecast._error_table": "ErrorTable",
    "_forecast._forecast": "Forecast",
    "_forecast._joint": "Joint",
    "_forecast._labels": "Labels",
    "_forecast._launch_paths": "LaunchPaths",
    "_forecast._paths": "JoinedPaths RoundedPaths RunningPaths ScaledPaths "
    "SelectedPaths SummedPaths",
    "_forecast._runs": "Runs",
    "_forecast._simulated": "Simulated",
    "_inner._fitting": "DefaultBooster",
    "_migrations._default_1._calibration": "Calibration",
    "_migrations._default_1._case_reader": "CaseReader",
    "_migrations._default_1._learner": "Learner",
    "_migrations._default_1._model": "FirstIntervalModel",
    "_migrations._default_1._network": "QuantileNetwork",
    "calibration._online": "Tracker",
    "calibration._ranks": "ConformalScores",
    "compose": "Pipeline",
    "distributed._forecaster": "DistributedForecaster",
    "distributed._partitions": "_StoredPaths",
    "distributions._derived": "Clipped Floor LocationScale Scaled Stacked Transformed",
    "distributions._grid": "QuantileGrid",
    "distributions._inverse": "InverseTransform",
    "distributions._masses": "WithMasses",
    "distributions._parametric": "Laplace Normal StudentT",
    "distributions._samples": "Samples",
    "distributions._whole": "WholeNumbers",
    "forecasting._assembly": "SimulatedPaths",
    "forecasting._baseline_errors": "BaselineErrors",
    "forecasting._classical._arima": "ARIMAForecaster ARIMAModel",
    "forecasting._classical._lines": "DriftForecaster DriftModel MeanForecaster "
    "MeanModel TrendForecaster TrendModel",
    "forecasting._classical._prophet": "ProphetForecaster ProphetModel",
    "forecasting._classical._prophet_fit": "ProphetFit",
    "forecasting._classical._sarimax": "ARIMAFit",
    "forecasting._default._adaptation": "Adaptation",
    "forecasting._default._adapter": "Adapter",
    "forecasting._default._alignment": "Alignment",
    "forecasting._default._calibration": "HeldOutCalibration",
    "forecasting._default._forecaster": "IntervalForecaster",
    "forecasting._default._model": "IntervalModel",
    "forecasting._default._network": "Network",
    "forecasting._default._reader": "NetworkReader",
    "forecasting._hindcasts": "Hindcasts",
    "forecasting._launches._peers": "LogScale",
    "forecasting._launches._replay": "Stretch",
    "forecasting._model": "Context",
    "forecasting._naive": "NaiveForecaster NaiveModel SeasonalNaiveForecaster "
    "SeasonalNaiveModel",
    "forecasting._reduction._baseline": "Growth",
    "forecasting._reduction._calibration": "StepCalibration",
    "forecasting._reduction._design": "Design",
    "forecasting._reduction._forecaster": "ReductionForecaster",
    "forecasting._reduction._learner": "WindowBooster",
    "forecasting._reduction._model": "ReductionModel",
    "forecasting._reduction._points_only": "PointsOnly",
    "forecasting._reduction._window_model": "WindowModel",
    "forecasting._reduction._window_table": "WindowTable",
    "forecasting._wrappers._backtest": "BacktestForecaster BacktestModel",
    "forecasting._wrappers._bootstrap": "BootstrapForecaster BootstrapModel",
    "forecasting._wrappers._box_cox": "BoxCoxForecaster BoxCoxModel InverseBoxCox",
    "forecasting._wrappers._conformal": "ConformalForecaster ConformalModel",
    "forecasting._wrappers._score_log": "ScoreLog _Steered",
    "forecasting._wrappers._sliding": "Sliding SlidingModel",
    "forecasting._wrappers._stl": "STLForecaster STLModel",
    "model_selection._result": "BacktestResult",
    "model_selection._scorer": "_IntervalScorer",
    "model_selection._split": "RollingOriginSplit",
    "panel._calendars": "Clock Counter Months Offsets Periods Weekdays",
    "panel._panel": "Panel",
    "panel._scales": "BySeries ErrorScale",
    "panel._schema": "Schema",
    "regression._conformal": "ConformalRegressor",
    "regression._interval": "IntervalRegressor",
    "regression._mapie_parts": "FixedFolds Member",
    "regression._mean_variance": "MeanVarianceRegressor",
    "regression._neural": "NeuralQuantileRegressor",
    "regression._quantile": "QuantileIntervalRegressor",
    "regression._reader": "TableReader",
    "regression._resampling": "ResamplingConformalRegressor",
    "regression._scores": "QuantileScore ResidualScore _BetweenKnots",
    "regression._stack._body": "Body",
    "regression._stack._boosters": "FoldBoosters",
    "regression._stack._columns": "DenseColumns",
    "regression._stack._forests": "ShapeForest VotingForest",
    "regression._stack._form": "PowerScale Support",
    "regression._stack._mean": "BoostedMean MeanBlend",
    "regression._stack._model": "Stack",
    "regression._stack._neighbours": "Neighbours",
    "regression._stack._packed_trees": "PackedTrees",
    "regression._stack._quick": "Chance QuickPair",
    "regression._stack._region": "KnownRegion",
    "regression._stack._ridge": "KernelRidge LeaveOneOutRidge",
    "regression._stack._sparse": "SparseColumns",
}
# Format 3 has the paths of format 2 too, where a class had not moved.
_FORMAT_3 = {
    "_base": "DistributionEstimator Estimator",
    "_columns._kinds": "Kind",
    "_features._holiday_scopes": "Scopes",
    "_features._windows._exogenous": "ExogenousDesign=Regressors",
    "_features._windows._ranges": "Limits",
    "_features._windows._settings": "WindowSettings",
    "_forecast._from_log": "LoggedErrors",
    "_forecast._joint_rows": "JointRows",
    "_forecast._labelled": "LabelledDistribution",
    "_forecast._marginals": "FromMarginals",
    "_forecast._paths": "LimitedPaths PathSource PeakPaths StoredPaths=_StoredPaths "
    "_Derived",
    "_hindcasts._calibration": "SeriesCalibration",
    "_hindcasts._copula": "Copula Dependence",
    "_hindcasts._direct_width": "DirectWidth",
    "_hindcasts._error_table": "ErrorTable",
    "_hindcasts._origins": "Hindcasts",
    "_hindcasts._table": "HindcastTable Predictions",
    "_migrations._reader_2": "SecondNetworkReader",
    "_migrations._reduction_2._calibration": "SecondLagCalibration StepCalibration",
    "_migrations._reduction_2._model": "SecondWindowBooster SecondWindowModel",
    "_migrations._stretch": "Stretch",
    "_migrations._tables_2": "FirstMean=MeanBlend FirstRange=KnownRegion "
    "FirstStack=Stack RootBooster=BoostedMean",
    "calibration._levels": "LevelCalibration",
    "distributions._averaged": "Averaged",
    "distributions._counts": "NegativeBinomial",
    "distributions._limited": "Limited",
    "distributions._parametric": "_Family",
    "distributions._shifting": "UnitShift",
    "forecasting._assembly": "AdjustingModel",
    "forecasting._censoring": "Censoring",
    "forecasting._classical._lines": "_Line",
    "forecasting._classical._per_series": "PerSeriesForecaster PerSeriesModel",
    "forecasting._closed_form": "ClosedForm",
    "forecasting._ensemble._forecaster": "EnsembleForecaster",
    "forecasting._ensemble._hindcasts": "_SharedOrigins",
    "forecasting._ensemble._model": "EnsembleModel",
    "forecasting._external._chronos": "ChronosForecaster ChronosModel",
    "forecasting._external._forecaster": "ExternalForecaster ExternalModel",
    "forecasting._external._log": "ForecastLog",
    "forecasting._external._model": "CostlyModel SpacedHindcasts",
    "forecasting._external._pretrained": "Checkpoint",
    "forecasting._global": "GlobalForecaster GlobalModel",
    "forecasting._launches._effects": "PooledEffects",
    "forecasting._launches._fitting": "Launches",
    "forecasting._launches._regression": "LaunchRegression NumberWithLog",
    "forecasting._launches._replay": "LaunchCombination",
    "forecasting._model": "Model",
    "forecasting._network._network": "Network",
    "forecasting._quantile_calibration": "QuantileCalibration",
    "forecasting._reduction._base": "RegressorModel",
    "forecasting._reduction._window_model": "WindowRegressorModel",
    "forecasting._windowed._baselines": "WindowBaseline",
    "forecasting._windowed._departures": "DepartureRule",
    "forecasting._windowed._log_scale": "LogCandidate",
    "forecasting._windowed._model": "WindowedModel",
    "forecasting._windowed._own_distribution": "OwnDistribution",
    "forecasting._windowed._reconciliation": "Reconciliation=Alignment",
    "forecasting._wrappers._base": "Calibrator CalibratorModel Transform Wrapper "
    "WrapperModel",
    "forecasting._wrappers._reconciled._bottom_up": "BaseForecasts BottomUp "
    "BottomUpPaths",
    "forecasting._wrappers._reconciled._forecaster": "ReconciledForecaster",
    "forecasting._wrappers._reconciled._hierarchy": "Hierarchy",
    "forecasting._wrappers._reconciled._model": "ReconciledModel",
    "forecasting._wrappers._reconciled._projection": "Projection ReconciledPaths",
    "model_selection._outcome": "_KnownPaths",
    "panel._calendars": "Calendar Dates",
    "regression._base": "TableEstimator",
    "regression._correction": "GridCorrection",
    "regression._exposure._amounts": "AmountModel Frequency",
    "regression._exposure._counts": "CountModel",
    "regression._exposure._rates": "Rate",
    "regression._exposure._shape": "CalibratedGamma",
    "regression._roles": "ColumnRoles",
    "regression._scores": "RelativeScore",
    "regression._stack._additive": "BoosterAndSplines Splines",
    "regression._stack._classifier": "MassClassifier=Chance",
    "regression._stack._continuous": "ContinuousPart=Body",
    "regression._stack._extrapolation": "TrainingRange",
    "regression._stack._forests": "MeanForest=VotingForest QuantileForest=ShapeForest",
    "regression._stack._mean": "StackedMean",
    "regression._stack._model": "QuantileStack",
    "regression._stack._monotone": "MonotoneQuantiles",
    "regression._stack._power": "PowerTransform=PowerScale",
    "regression._stack._quick": "BoosterAndRidge=QuickPair",
    "regression._stack._scale": "ScaleModel",
    "regression._stack._support": "Support",
}


def trusted_types() -> list[str]:
    """Name skpi's own types, in this release and earlier ones, for `skops.io.load`.

    For other libraries' models inside, add those of `skops.io.get_untrusted_types` that
    you trust.

    Examples
    --------
    >>> import skops.io
    >>> import skpi
    >>> saved = skops.io.dumps(skpi.NaiveForecaster().fit([3.0, 5, 4]))
    >>> skops.io.loads(saved, trusted=skpi.trusted_types()).forecast(1).mean
    array([4.])
    """
    names = {f"{cls.__module__}.{cls.__name__}" for cls in CLASSES_BY_TAG.values()}
    for path, contents in (*_FORMAT_2.items(), *_FORMAT_3.items()):
        names |= {f"skpi.{path}.{name.partition('=')[0]}" for name in contents.split()}
    return sorted(names)


def restore_old_paths(stand_ins: dict[str, Any]) -> None:
    """Make every old path importable. `stand_ins` replace what no longer exists."""
    gone: dict[str, dict[str, Any]] = {}
    for path, names in (*_FORMAT_1.items(), *_FORMAT_2.items(), *_FORMAT_3.items()):
        contents = {}
        for name in names.split():
            old, _, tag = name.partition("=")
            contents[old] = stand_ins[old] if old in stand_ins else class_of(tag or old)
        if module := sys.modules.get(f"skpi.{path}"):
            vars(module).update(contents | vars(module))
        else:
            gone.setdefault(f"skpi.{path}", {}).update(contents)
    for path in list(gone):  # whose folders may be gone too
        while (path := path.rpartition(".")[0]) not in sys.modules:
            gone.setdefault(path, {})
    sys.meta_path.append(_GoneModules(gone))


class _GoneModules(MetaPathFinder, Loader):
    """Python's last resort for an import, which builds these modules and no others."""

    def __init__(self, contents: dict[str, dict[str, Any]]) -> None:
        self.contents = contents

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        is_gone = name in self.contents
        return ModuleSpec(name, self, is_package=True) if is_gone else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(self.contents[module.__name__])
