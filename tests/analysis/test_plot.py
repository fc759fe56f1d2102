import subprocess

import numpy as np
import pytest
import xarray as xr
from analysis.samples import FAR, comoving_box, dataset, merger, plummer
from matplotlib.animation import FFMpegWriter
from matplotlib.figure import Figure
from PIL import Image

import daskbody
from daskbody.analysis.plots import box, comparison, cosmological, halo, orbits, summary
from daskbody.analysis.plots.merger import Merger

HALO = {"kind": "hernquist", "particles": 600, "mass": "1e12 Msun", "scale_radius": "10 kpc"}
TIMES = {"time": {"end": "0.004 Gyr"}, "output": {"every": "0.002 Gyr"}}
GRAVITY = {"gravity": {"softening": "2 kpc"}} | TIMES
RUNS = {
    "halo": {"initial": [HALO]} | GRAVITY,
    "merger": {"initial": [HALO, HALO | {"position": ["0 kpc", "300 kpc", "0 kpc"]}]} | GRAVITY,
    "orbits": {"initial": [HALO | {"particles": 3}]} | GRAVITY,
    "box": {
        "initial": [{"kind": "box", "particles": 400, "mass": "1e10 Msun", "speed": "10 km/s"}],
        "box": {"size": "10 kpc"},
        "gravity": {"enabled": False},
    }
    | TIMES,
}


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    for name, settings in RUNS.items():
        # Matplotlib would take the name for a formula, and fail on it.
        daskbody.run(settings, folder / f"{name} $x^$.zarr", progress=False)
    return {name: folder / f"{name} $x^$.zarr" for name in RUNS}


def test_each_run_gets_the_summary_that_suits_it(stores):
    chosen = {name: summary.choose(daskbody.open(store)) for name, store in stores.items()}
    assert isinstance(chosen.pop("merger"), Merger)
    assert chosen == {"halo": halo, "box": box, "orbits": orbits}


def test_two_haloes_within_one_component_are_a_merger_and_a_stretched_halo_is_not():
    position, _ = plummer(4000, np.random.default_rng(1))
    second = np.arange(4000) >= 1500
    found = Merger.within(dataset(position + FAR + 300 * second[:, None]))
    np.testing.assert_allclose(abs(found.separation), 300, atol=5)
    assert max((found.halo == second).mean(), (found.halo != second).mean()) > 0.99
    assert Merger.within(dataset(position * [4, 1, 1])) is None


def test_the_merger_summary_shows_the_offsets():
    ds = merger([1500.0, 900.0], [1500.0, 700.0], count=1000).assign(kinetic_energy=("time", [1.0, 1.0]))
    figure = Figure()
    Merger.within(ds).draw(figure, ds)
    (axes,) = (
        axes
        for axes in figure.axes
        if axes.get_title("left").startswith("Offsets") or "Offsets" in axes.get_title()
    )
    (bcg,) = (line for line in axes.lines if line.get_label() == "bcg")
    np.testing.assert_allclose(bcg.get_ydata(), [0, 200], atol=60)


@pytest.mark.parametrize("name", RUNS)
def test_a_picture_and_a_movie_are_drawn_beside_the_store(cli, stores, name):
    assert cli("plot", stores[name]).status == 0
    with Image.open(stores[name].with_suffix(".png")) as picture:
        assert np.asarray(picture.convert("L")).std() > 5
    assert cli("plot", stores[name], "--movie").status == 0
    with Image.open(stores[name].with_suffix(".gif")) as movie:
        assert movie.n_frames == 3


@pytest.mark.skipif(not FFMpegWriter.isAvailable(), reason="needs ffmpeg")
def test_a_movie_can_be_an_mp4(cli, stores, tmp_path):
    assert cli("plot", stores["halo"], "--movie", "-o", tmp_path / "a.mp4").status == 0
    count = ["ffprobe", "-count_frames", "-show_entries", "stream=nb_read_frames", tmp_path / "a.mp4"]
    assert "nb_read_frames=3" in subprocess.run(count, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.txt"], "must end in one of .png"),
        (["a.gif"], "Add --movie"),
        (["a.mp4", "--movie"], "needs ffmpeg"),
        (["missing/a.png"], "no folder"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused(cli, stores, tmp_path, monkeypatch, arguments, message):
    monkeypatch.setattr(FFMpegWriter, "isAvailable", lambda: False)
    result = cli("plot", stores["halo"], "-o", tmp_path / arguments[0], *arguments[1:])
    assert result.status == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def lines_of(figure, title):
    (axes,) = (axes for axes in figure.axes if title in (axes.get_title(), axes.get_title("left")))
    return axes.lines


def galaxy(scale, times=(0.0, 1.0)):
    position, velocity = plummer(1200, np.random.default_rng(1), scale=scale)
    species = np.where(np.arange(1200) < 300, "stars", "dark_matter")
    ds = dataset([position] * len(times), [velocity] * len(times), 1e12 / 1200, species, time=list(times))
    return ds.assign(kinetic_energy=("time", np.ones(len(times))))


def test_a_halos_summary_shows_each_species_and_its_part_of_the_rotation_curve():
    figure = Figure()
    halo.draw(figure, galaxy(10.0))
    assert {"stars", "dark matter"} <= {
        line.get_label() for line in lines_of(figure, "Density of each species")
    }
    curves = {line.get_label(): line.get_ydata() for line in lines_of(figure, "Rotation curve")}
    np.testing.assert_allclose(np.hypot(curves["stars"], curves["dark matter"]), curves["total, 1 Gyr"])


def test_compared_haloes_of_different_sizes_get_the_same_bins_at_their_latest_common_time():
    runs = {"small": galaxy(10.0, (0, 1, 2)), "large": galaxy(20.0, (0, 1))}
    assert [float(one.time) for one in comparison.latest_snapshots(runs).values()] == [1, 1]
    figure = Figure()
    summary.compare(figure, runs)
    radii = [line.get_xdata() for line in lines_of(figure, "Density")]
    np.testing.assert_array_equal(radii, [radii[0]] * 4)


@pytest.mark.parametrize("name", ["merger", "box", "orbits"])
def test_runs_of_each_kind_are_compared_but_not_with_another_kind(stores, name):
    run, figure = daskbody.open(stores[name]), Figure()
    summary.compare(figure, {"one": run, "two": run})
    assert len(figure.axes[0].lines) + len(figure.axes[0].patches) >= 2
    with pytest.raises(daskbody.InputError, match="two is a halo"):
        summary.compare(Figure(), {"one": run, "two": daskbody.open(stores["halo"])})


def test_a_sweep_and_several_stores_are_drawn_together(cli, tmp_path):
    folder = tmp_path / "a.sweep"
    daskbody.sweep(RUNS["orbits"], folder, {"seed": [1, 2]}, threads=1, progress=False)
    assert cli("plot", folder, "-o", tmp_path / "a.svg").status == 0
    assert "seed = 2" in (tmp_path / "a.svg").read_text()
    assert cli("plot", *folder.glob("runs/*.zarr")).stdout == f"Wrote {folder}/runs/comparison.png\n"
    assert "A movie shows one run" in cli("plot", folder, "--movie").stderr


def test_a_cosmological_box_shows_its_spectrum_and_haloes():
    random = np.random.default_rng(2)
    start = 5000 * random.random((1000, 3))
    end = np.vstack([start[:700], plummer(300, random, scale=30.0)[0]])
    ds = comoving_box(np.array([start, end]), 5000.0, [0.1, 1])
    assert summary.choose(ds) is cosmological
    figure, both = Figure(), Figure()
    cosmological.draw(figure, ds)
    assert [line.get_label() for line in lines_of(figure, "Power spectrum")][:2] == ["z = 9", "z = 0"]
    assert lines_of(figure, "Haloes")[0].get_xdata() == ds.isel(time=1).nbody.groups().m200.values
    assert len(list(cosmological.animate(Figure(), ds))) == 2
    summary.compare(both, {"one": ds, "two": ds})
    np.testing.assert_allclose(lines_of(both, "Power over the first run's")[1].get_ydata(), 1)


@pytest.mark.parametrize("masses", [[5e11, 2e12, 6e12], [3e12]])
def test_a_narrow_mass_function_has_labels_that_stand_apart(masses):
    figure = Figure(figsize=(3.5, 3.5))
    axes = figure.subplots()
    cosmological.draw_mass_function(axes, xr.Dataset({"m200": ("group", masses)}))
    figure.draw_without_rendering()
    low, high = axes.get_xlim()
    labels = [each for each in axes.get_xticklabels(which="both") if each.get_text()]
    boxes = [each.get_window_extent() for each in labels if low <= each.get_position()[0] <= high]
    assert low < min(masses) and max(masses) < high and len(boxes) >= 2
    assert all(each.count_overlaps(boxes) == 1 for each in boxes)
