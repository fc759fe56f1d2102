"""From the [scattering] settings to a model."""

import warnings

import numpy as np

from daskbody.config.laws import FUNCTION, LawSettings
from daskbody.config.scattering import ChannelSettings, ScatteringSettings
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.kernels.tables import SPEEDS, ScatteringTables
from daskbody.physics.models.extremes import Frequent, Rare, SpeedDependence
from daskbody.physics.models.model import Model
from daskbody.physics.models.tabulated import Tabulated
from daskbody.physics.models.yukawa import Moller, Rutherford

# Each definition in units of the σ_transfer of identical particles. The Yukawa laws are isotropic at rest,
# where the setting applies.
_ISOTROPIC = {"total": 2.0, "transfer": 1.0, "viscosity": 2.0}
_ISOTROPIC_UNLIKE = _ISOTROPIC | {"transfer": 2.0}
_FORWARD = {"transfer": 1.0, "viscosity": 3.0}


def build_tables(settings: LawSettings) -> ScatteringTables | None:
    """What the scattering kernel reads, or None for collisionless dark matter."""
    model = build_model(settings)
    return model.tables() if model else None


def build_channel_tables(settings: ScatteringSettings) -> tuple[ScatteringTables | None, ...]:
    """Those of each of its [[scattering.channels]]."""
    tables = []
    for index, channel in enumerate(settings.channels):
        try:
            tables.append(build_tables(channel))
        except InputError as error:
            raise InputError(
                f"scattering.channels.{index}: {str(error).replace('scattering.table', 'table')}"
            ) from None
    return tuple(tables)


def _identical(settings: LawSettings) -> bool:
    return not isinstance(settings, ChannelSettings) or settings.identical


def _definitions(settings: LawSettings) -> dict[str, float]:
    if settings.model == "frequent":
        return _FORWARD
    return _ISOTROPIC if _identical(settings) else _ISOTROPIC_UNLIKE


def build_model(settings: LawSettings) -> Model | None:
    """None for collisionless dark matter, which a cross-section of zero also is."""
    if settings.model == "none" or (settings.sigma and settings.sigma[1] == 0):
        return None
    if settings.model == "table":
        return _users_law(settings)
    loss, identical = settings.energy_loss or 0.0, _identical(settings)
    extreme = Frequent if settings.model == "frequent" else Rare
    if settings.table:
        # An isotropic law's dσ/dcos θ is its σ_transfer.
        table = _users_law(settings)
        return extreme(1.0, table.forward, loss, table.speed_range(), identical)
    assert settings.sigma
    definition, value = settings.sigma
    transfer = value / _definitions(settings)[definition]
    if settings.model in ("frequent", "rare"):
        return extreme(transfer, _speed_dependence(settings), loss, identical=identical)
    assert settings.velocity_scale and settings.cutoff_angle is not None
    law = Rutherford if settings.model == "rutherford" else Moller
    return law(
        2 * transfer,
        settings.velocity_scale,
        cutoff_angle=settings.cutoff_angle,
        energy_loss=loss,
        identical=identical,
    )


def _speed_dependence(settings: LawSettings) -> SpeedDependence | None:
    if settings.velocity_scale is None:
        return None
    assert settings.alpha is not None and settings.beta is not None
    return SpeedDependence(settings.velocity_scale, settings.alpha, settings.beta)


def _users_law(settings: LawSettings) -> Tabulated:
    from daskbody.physics.models.from_csv import TableLaw, read_law
    from daskbody.physics.models.from_function import sample_law

    assert settings.table
    if settings.table == FUNCTION:
        raise InputError(
            "scattering.table was a Python function, which a saved configuration does not hold. "
            "Pass the function again, or the path of a table."
        )
    if callable(settings.table):
        source = "scattering.table"
        given = TableLaw(*sample_law(settings.table, purely_rare=settings.cutoff_angle == 0), has_unit=True)
    else:
        source = settings.table
        given = read_law(source, needs_unit=settings.sigma is None, definition=settings.table_sigma)
    speeds, rows, has_unit, sigma_column = given
    law = Tabulated(
        speeds,
        rows,
        below=settings.below_table or "warn",
        above=settings.above_table or "stop",
        cutoff_angle=settings.cutoff_angle or 0.0,
        energy_loss=settings.energy_loss or 0.0,
        identical=_identical(settings),
    )
    if not law.identical and rows[0].largest_turn() == 1:
        raise InputError(
            f"{source} ends at cos θ = 0, as the folded law of identical particles does. Between unlike "
            "species, give the angles down to cos θ = -1."
        )
    if sigma_column:
        law = law.scaled(2 / _in_transfer_units(source, sigma_column, settings))
    elif settings.model != "table" or settings.table_sigma:
        raise InputError(
            f'{source} gives dσ/dcos θ over angles. Use it with model = "table", and without table_sigma.'
        )
    if not any(row.value.any() for row in rows):
        raise InputError(f'{source}: every value is zero. For collisionless dark matter, set model = "none".')
    if len(rows) > 1 and law.above == "power_law" and not law.last_slope <= 4:
        raise InputError(
            f'{source}: above_table = "power_law" finds no usable slope between the two highest speeds, '
            'where the cross-section is zero or rises faster than g⁴. Use "constant" or "zero".'
        )
    return _normalised(law, source, has_unit, *settings.sigma) if settings.sigma else law


def _in_transfer_units(source: str, column: str, settings: LawSettings) -> float:
    """The σ of a table without angles, over the σ_transfer of the model that it stands for."""
    ratios = _definitions(settings)
    named = column.partition("_")[2] or settings.table_sigma or (settings.sigma and settings.sigma[0])
    if named in ratios:
        return ratios[named]
    if settings.model == "frequent":
        raise InputError(
            f"{source}: frequent scattering has an infinite sigma_total, and needs to know which σ the table "
            'holds. Set table_sigma = "transfer" or "viscosity".'
        )
    warnings.warn(
        f"{source}: its σ is read as the sigma_total of isotropic scattering. Say which σ it is with "
        'table_sigma = "total", "transfer" or "viscosity".',
        AccuracyWarning,
        stacklevel=2,
    )
    return ratios["total"]


def _normalised(law: Tabulated, source: str, has_unit: bool, definition: str, value: float) -> Tabulated:
    """The law scaled to have this cross-section at its lowest speed."""
    lowest = max(law.speeds[0], SPEEDS[0])
    found = getattr(law.cross_sections(np.array([lowest])), definition)[0]
    if found == 0:
        raise InputError(
            f"{source}: sigma_{definition} sets the law's value at its lowest speed, {lowest:g} km/s, "
            "but the law is zero there. Leave the setting out, and give the values with their unit."
        )
    if has_unit and abs(value / found - 1) > 0.01:
        # The setting may be left over from the model that the table replaced.
        warnings.warn(
            f"{source}: its values are multiplied by {value / found:.4g}, so that it has the given "
            f"sigma_{definition} at its lowest speed. Leave that setting out to use them as they are.",
            AccuracyWarning,
            stacklevel=2,
        )
    return law.scaled(value / found)
