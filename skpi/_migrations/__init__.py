"""Opening what earlier releases saved. Nothing else in skpi knows of old formats."""

from importlib import import_module

from skpi._core._saving import MIGRATIONS
from skpi._migrations import _format_1, _format_2, _format_3
from skpi._migrations._old_paths import restore_old_paths
from skpi._migrations._stand_ins import stand_ins

# Their classes predict for old models, and are found by the tags that they register.
_OLD_CLASSES = (
    "_default_1._model",
    "_reader_2",
    "_reduction_2._model",
    "_stretch",
    "_tables_2",
    "_tables_3",
)


def install() -> None:
    """Register the migrations and the old paths, once every class is imported."""
    for module in _OLD_CLASSES:
        import_module(f"{__name__}.{module}")
    MIGRATIONS.update(
        {1: _format_1.migrate, 2: _format_2.migrate, 3: _format_3.migrate}
    )
    restore_old_paths(stand_ins())
