"""What makes a run's results doubtful although it can go on."""

from typing import TYPE_CHECKING

from daskbody.config import Config
from daskbody.physics.cosmology import redshift_at

if TYPE_CHECKING:
    from daskbody.engine.state import State

LARGEST_ENERGY_ERROR = 0.01
LARGEST_SHARE_OF_BINDING = 0.05
LARGEST_KERNEL_IN_BOX = 0.4
LARGEST_DENSITY_ERROR = 0.02


def accuracy_warnings(state: "State", config: Config, energy_error: float, scale: float) -> dict[str, str]:
    """A message for each kind of trouble that this state shows. `scale` is that of `energy_error`."""
    counters, totals, found = state.counters, state.statistics, {}
    when = f"{state.time:.4g} Gyr"
    if counters.splits and counters.safe_step is not None:
        setting = "time.step" if config.time.step else "time.max_step"
        found["splits"] = (
            f"By {when}, {counters.splits:,} scatterings were too strong for their time step and had to be "
            f"split. Energy and momentum hold, but transport is understated. "
            f'{setting} = "{_rounded_down(counters.safe_step)} Gyr" would do.'
        )
    if totals.unresolved:
        found["mean_free_path"] = (
            f"At {when}, the kernel is larger than the mean free path for {totals.unresolved:,} of the "
            "particles. That carries heat too far and falsifies core collapse. Use more particles, or fewer "
            "scattering.neighbours."
        )
        if config.cosmology:
            found["mean_free_path"] += (
                f" This is redshift {redshift_at(config, state.time):z.2f}. Before there are haloes it comes "
                "from the mean density, and passes: `daskbody info STORE` shows the last time that it held."
            )
    if abs(energy_error) > LARGEST_ENERGY_ERROR:
        remedy = "time.step" if config.time.step else "gravity.step_accuracy or time.max_step"
        found["energy"] = (
            f"At {when}, the energy error is {energy_error:+.2%}. More than {LARGEST_ENERGY_ERROR:.0%} "
            f"falsifies core collapse. Lower {remedy}, or raise gravity.softening."
        )
    elif (share := _share_of_binding(state, energy_error * scale)) > LARGEST_SHARE_OF_BINDING:
        found["binding_energy"] = (
            f"At {when}, the energy error is {share:.0%} of the energy of the particles' own gravity, though "
            "small beside that of their bulk motion or orbit. If it arose inside the halo, it falsifies "
            "core collapse. Lower gravity.step_accuracy, and see whether the results change."
        )
    if totals.unequal_masses:
        who = "particles of one species" if config.scattering.channels else "dark-matter particles"
        found["unequal_masses"] = (
            f"The {who} have unequal masses. Scattering drives them toward equipartition, which real dark "
            "matter does not do. Give them all one mass, or make them two species with a channel."
        )
    if config.box and totals.largest_kernel > LARGEST_KERNEL_IN_BOX * config.box.size:
        found["box"] = (
            f"At {when}, a kernel is {totals.largest_kernel / config.box.size:.0%} of the periodic box. "
            f"Above {LARGEST_KERNEL_IN_BOX:.0%}, pairs overlap through more than one image and scatter too "
            "little. Use more particles, or fewer scattering.neighbours."
        )
    if (ratio := _density_ratio(state, config)) and abs(ratio - 1) > LARGEST_DENSITY_ERROR:
        found["mean_density"] = (
            f"The particles give the box {ratio:.4g} times the density that omega_matter implies, so "
            "structure will grow at the wrong rate. Check their masses and box.size."
        )
    if counters.below_table:
        found["below_table"] = (
            f"By {when}, {counters.below_table:,} pairs were slower than the lowest speed in "
            "scattering.table, and took the cross-section of that speed. Extend the table, or set "
            'scattering.below_table to "constant" or "zero".'
        )
    return found


def long_past(last: float | None, now: float, start: float, end: float) -> bool:
    """A warning of the first cusp must not silence that of the collapse, nor one that flickers repeat."""
    return last is not None and now - last > max(last - start, 0.1 * (end - start))


def _density_ratio(state: "State", config: Config) -> float | None:
    """None where it does not matter, or where a file's reader has judged it already."""
    expansion = state.parameters.expansion
    if not (expansion and config.gravity.enabled) or [entry.kind for entry in config.initial] == ["file"]:
        return None
    return state.statistics.mass / (expansion.background.mean_density * state.parameters.period**3)


def _share_of_binding(state: "State", error: float) -> float:
    """A satellite's orbit can hold a hundred times the energy that binds it, and so hide an error."""
    binding, parameters = (
        state.statistics.external_energy - state.statistics.potential_energy,
        state.parameters,
    )
    if parameters.expansion:  # The potential energy of a universe passes through zero.
        return 0.0
    return abs(error) / binding if parameters.gravity and parameters.scattering and binding > 0 else 0.0


def _rounded_down(value: float) -> str:
    return f"{value * 0.95:.2g}"  # rounding to two digits adds at most 5%
