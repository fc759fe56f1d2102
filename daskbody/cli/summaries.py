"""What `daskbody info` says of a store and of a configuration."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from daskbody.config import Config, load
from daskbody.config.external import External
from daskbody.core.constants import CM2_PER_G
from daskbody.initial.file_settings import load_with_header
from daskbody.io.store import checkpoints, reading
from daskbody.io.store.arrays import read_array
from daskbody.physics.cosmology import redshift_at
from daskbody.runs import checks
from daskbody.runs.progress import duration


def describe_store(path: Path) -> str:
    reading.check_store(path)
    root = reading.read_root(path)
    attributes, arrays = root["attributes"], root["consolidated_metadata"]["metadata"]
    config, status = load(attributes["config"]), reading.status(path)
    times = read_array(path, "time", arrays["time"])
    updates, scatterings, wall = (
        read_array(path, name, arrays[name])[-1] for name in ("particle_updates", "scatterings", "wall_time")
    )
    record = checkpoints.newest_record(path)
    rows = {
        "status": f"{status}: {attributes['failure']}" if status == "failed" else status,
        "particles": _particles(attributes["particle_counts"]),
        **_physics(config),
        "snapshots": f"{len(times):,}, up to {times[-1]:.6g} of {config.time.end:.6g} Gyr",
        **(_redshifts(read_array(path, "redshift", arrays["redshift"])) if config.cosmology else {}),
        "checkpoint": f"at {record['bookmark']['time']:.6g} Gyr" if record else "none",
        "energy error": f"{attributes['energy_error']:+.1e}",
        "last snapshot": f"after {updates:,} particle updates, {scatterings:,} rare events, {duration(wall)}",
        "chunks": attributes["chunks"],
        "on disk": checks.amount(checks.size_on_disk(path)),
        "written by": f"daskbody {attributes['daskbody_version']}, format {attributes['format_version']}",
    }
    seconds = sorted(attributes["stage_seconds"].items(), key=lambda stage: -stage[1])
    total = sum(spent for _, spent in seconds) or 1.0
    stages = {
        name: f"{spent:10.2f} s {spent / total:6.1%}" for name, spent in seconds if spent > total / 2000
    }
    warnings = "\n".join(f"warning: {message}" for message in attributes["warnings"].values())
    return "\n\n".join(filter(None, [_table(str(path), rows), _table("Time by stage", stages), warnings]))


def describe_configuration(source: str, overrides: Sequence[str] = ()) -> str:
    from daskbody.initial.plan import plan_initial
    from daskbody.initial.resolution_report import describe_resolution
    from daskbody.physics.models import describe

    config = load_with_header(source, overrides)
    snapshots = len(config.output_times())
    rows = {**_physics(config), "snapshots": f"{snapshots:,}, up to {config.time.end:.6g} Gyr"}
    if config.cosmology:
        rows |= _redshifts([redshift_at(config, time) for time in config.output_times()])
    if config.initial:
        plan = plan_initial(config)
        rows = {
            "particles": _particles(plan.counts),
            **rows,
            "memory": f"up to {checks.amount(plan.count * checks.MEMORY_BYTES)} for the particles",
            "disk": f"up to {checks.amount(checks.disk_needed(config, plan.count, snapshots))}",
        }
    return "\n\n".join(filter(None, [_table(source, rows), describe(config), describe_resolution(config)]))


def _particles(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {species}" for species, count in counts.items())


def _redshifts(values: Iterable[float]) -> dict[str, str]:
    texts = [f"{round(value, 6):z.4g}" for value in values]
    return {"redshifts": ", ".join(texts if len(texts) <= 12 else [*texts[:6], "…", *texts[-5:]])}


def _space(config: Config) -> dict[str, str]:
    if not config.box:
        return {}
    if not (given := config.cosmology):
        return {"box": f"{config.box.size:g} kpc, periodic"}
    values = f"Ω_m = {given.omega_matter:g}, Ω_Λ = {given.omega_lambda:g}, h = {given.hubble_param:g}"
    return {
        "cosmology": f"{values}, from redshift {config.time.start_redshift:g}",
        "box": f"{config.box.size:g} comoving kpc, or {config.box.size * given.hubble_param / 1000:g} Mpc/h",
    }


def _physics(config: Config) -> dict[str, str]:
    softening, scattering = config.gravity.softening, config.scattering
    lengths = softening if isinstance(softening, dict) else {"all": softening or 0.0}
    unit = "comoving kpc" if config.cosmology else "kpc"
    gravity = "softening " + ", ".join(f"{length:g} {unit} for {name}" for name, length in lengths.items())
    sigmas = {
        name: getattr(scattering, name) for name in ("sigma_transfer", "sigma_viscosity", "sigma_total")
    }
    strengths = [f"{name} = {sigma / CM2_PER_G:.6g} cm^2/g" for name, sigma in sigmas.items() if sigma]
    if scattering.velocity_scale:
        strengths.append(f"velocity_scale = {scattering.velocity_scale:g} km/s")
    externals = "; ".join(map(_external, config.external))
    return {
        **_space(config),
        "gravity": gravity if config.gravity.enabled else "off",
        **({"external": externals} if externals else {}),
        "scattering": "; ".join(scattering.channel_names) or ", ".join([scattering.model, *strengths]),
    }


def _external(entry: External) -> str:
    effects = [name for name in ("growth", "scatters", "friction") if getattr(entry, name)]
    return f"{entry.kind} ({', '.join(effects)})" if effects else entry.kind


def _table(title: str, rows: dict[str, Any]) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join([title, *(f"  {name:{width}}  {value}" for name, value in rows.items())])
