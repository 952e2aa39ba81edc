"""Initial states, users' data files, and what is said when they are wrong."""

import math
import re
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pymsis
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.orbits import lvlh_axes
from flatfleet.sim import propagate
from flatfleet.sim.environment.files import DATA
from flatfleet.sim.environment.space_weather import daily_indices
from support.worlds import EPOCH, FULL, LEO, VALVES, WHEELS, craft, make_world, state_at

TLE = [
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
]
TLE_EPOCH = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(days=181.78495062)
HEADER = "DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81"
WEATHER = f"{HEADER}\n2024-01-19,3,120,140\n2024-01-20,9,200,141\n2024-01-21,,938,142\n"


def fixed_row(day, ap, f107, mean):
    """By the Fortran format that CelesTrak's files state; a monthly forecast has no Kp or Ap."""
    kp_and_ap = " 13" * 8 + " 104" + "   5" * 8 + f"{ap:4} 0.2 1" if ap else " " * 70
    flag = " 0" if ap else "  "
    return f"{day} 2597 12{kp_and_ap} 101 111.1{flag} 112.2 113.3{f107:6.1f}{mean:6.1f} 150.0\n"


FIXED = (
    "DATATYPE CssiSpaceWeather\nBEGIN OBSERVED\n"
    + fixed_row("2024 01 19", 3, 120, 140)
    + fixed_row("2024 01 20", 9, 200, 141)
    + "END OBSERVED\n\nNUM_MONTHLY_PREDICTED_POINTS 1\nBEGIN MONTHLY_PREDICTED\n"
    + fixed_row("2024 01 21", None, 938, 142)
    + "END MONTHLY_PREDICTED\n"
)
JGM3 = (DATA / "jgm3.txt").read_text()


def end_m(spacecraft=None, t_s=3000, **environment):
    return propagate(EPOCH, spacecraft or craft(area_m2=1), t_s, environment).position_m[0, 0]


def test_a_tle_lands_on_the_published_state():
    # The TEME example of Vallado, Crawford, Hujsak and Kelso, "Revisiting Spacetrack Report #3",
    # in J2000 by the 1976/1980 theory, which differs from GCRF by about a metre here.
    state = make_world(craft(tle=TLE), epoch=TLE_EPOCH).state(0)
    assert math.dist(state.position_m, (-9059941.3786, 4659697.2000, 813958.8875)) < 2
    assert math.dist(state.velocity_m_s, (-2233.348094, -4110.136162, -3157.394074)) < 2e-3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_tle_file_as_people_save_it(tmp_path, encoding):
    file = tmp_path / "orbit.tle"
    file.write_bytes(f"VANGUARD é\r\n {TLE[0]}  \r\n{TLE[1]}\r\n\r\n".encode(encoding))
    from_file, inline = make_world(
        craft(tle_file=str(file)), craft(tle=TLE), epoch=TLE_EPOCH
    ).orbits()
    assert np.array_equal(from_file, inline)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["A", *TLE, "B", *TLE], "holds 2 element sets"),
        ([TLE[0], TLE[1].replace(".", ",")], "line 2 has a decimal comma"),
        ([" ".join(line.split()) for line in TLE], "line 1 has 63 .*\n.*line 2 has 67 characters"),
        (["x" * 5_000_000], "larger than the limit of 4 MB"),
    ],
)
def test_a_damaged_tle_file(tmp_path, lines, message):
    (file := tmp_path / "orbit.tle").write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"^spacecraft.sat1.tle_file: {file}: {message}"):
        make_world(craft(tle_file=str(file)), epoch=TLE_EPOCH)


def test_every_bad_orbit_is_listed():
    fleet = [craft(tle=TLE[0]), craft(offset={"from": "sat1"}), craft(offset={"from": "sat9"})]
    fleet.append(craft(position_m=[7e6, 0, 0], velocity_m_s=[0, 75e3, 0]))
    with pytest.raises(InputError) as caught:
        end_m(fleet)
    assert sorted(re.findall(r"(?m)^spacecraft\.(\w+)", str(caught.value))) == [
        "sat1",
        "sat3",
        "sat4",
    ]


@settings(deadline=None)
@given(st.integers(0, 1), st.integers(0, 68), st.integers(1, 9))
def test_any_changed_digit_of_a_tle_is_refused(row, column, step):
    lines, old = list(TLE), TLE[row][column]
    new = str((int(old) if old.isdigit() else old == "-") + step)[-1]
    lines[row] = TLE[row][:column] + new + TLE[row][column + 1 :]
    with pytest.raises(InputError, match=rf"sat1\.tle: line {row + 1}"):
        make_world(craft(tle=lines), epoch=TLE_EPOCH)


def test_an_lvlh_offset_is_at_rest_in_the_turning_frame():
    offset = {"from": "sat2", "position_m": [10, 1000, -20]}
    world = make_world(craft(offset=offset), craft(elements=LEO | {"eccentricity": 0}))
    chief = state_at(world, 1, index=1)
    apart = np.subtract(world.state(0).position_m, chief.position_m)
    found = np.array(lvlh_axes(chief.position_m, chief.velocity_m_s)) @ apart
    np.testing.assert_allclose(found, offset["position_m"], atol=1e-4)


def test_a_gcrf_offset_adds():
    offset = {"from": "sat1", "frame": "gcrf", "position_m": [1, 2, 3], "velocity_m_s": [4, 5, 6]}
    chief, deputy = make_world(craft(), craft(offset=offset)).orbits()
    np.testing.assert_allclose(deputy - chief, range(1, 7))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"position_m": [7000, 0, 0], "velocity_m_s": [0, 7.5, 0]},
            "position_m.*inside.*kilometres",
        ),
        ({"position_m": [7e6, 0, 0], "velocity_m_s": [0, 7.5, 0]}, "velocity_m_s.*kilometres a"),
        ({"position_m": [7e6, 0, 0], "velocity_m_s": [0, 75e3, 0]}, "velocity_m_s.*escapes"),
        ({"position_m": [7e6, 0, 0], "velocity_m_s": [0, 1e200, 0]}, "velocity_m_s.*escapes"),
        ({"position_m": [7e6, 0, 0]}, "go together"),
        ({"elements": {"semi_major_axis_m": 6978}}, "semi_major_axis_m.*kilometres"),
        ({"elements": {"semi_major_axis_m": 6e5}}, "elements.*inside the Earth"),
        ({"elements": LEO | {"eccentricity": 0.2, "true_anomaly_deg": 180}}, "elements.*perigee"),
        ({"elements": None}, "initial state is missing"),
        ({"elements": LEO, "tle": TLE}, "not elements and tle"),
        ({"offset": {"from": "sat1"}}, "offset.from.*loop"),
        ({"offset": {"from": "sat9"}}, "offset.from: no such"),
        ({"tle": [TLE[0], TLE[1][:-1] + "0"]}, "line 2 has a bad checksum"),
        ({"tle": TLE[0]}, "expected two lines"),
        ({"tle_file": "absent.tle"}, "tle_file: absent.tle: No such file"),
        ({"pointing": "dynamic"}, "inertia_kg_m2 is missing"),
        ({"attitude": [0, 0, 0, 0]}, "unit quaternion"),
        ({"valves": VALVES | {"thrust_bias_n": [0.1]}}, "1 values for 4 valves"),
        ({"wheels": WHEELS, "inertia_kg_m2": [0.001] * 3}, "spin_inertia_kg_m2: too large"),
    ],
)
def test_a_bad_spacecraft_is_named_with_its_key(keys, message):
    with pytest.raises(InputError, match=rf"^spacecraft\.sat1.*{message}"):
        end_m(craft(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gravity": {"model": "JGM3", "degree": 71}}, "71 is beyond JGM3, which stops at 70"),
        ({"gravity": {"degree": 4, "order": 5}}, "order 5 is above degree 4"),
        ({"gravity": {"model": "EGM96"}}, "degree is missing"),
        ({"gravity": {"file": str(DATA / "jgm3.txt"), "degree": 80}}, "80 is beyond.*stops at 70"),
        ({"gravity": {"file": str(DATA), "degree": 2}}, "is not a file"),
        ({"atmosphere": {"model": "exponential", "height_m": 600}}, "height_m.*kilometres"),
        ({"atmosphere": {"model": "exponential", "scale_height_m": 72}}, "height_m.*kilometres"),
        ({"atmosphere": {"model": "constant"}}, "density_kg_m3 is missing"),
        ({"atmosphere": {"model": "us76", "f107": 100}}, "f107 does not apply"),
    ],
)
def test_a_bad_environment_is_named(keys, message):
    with pytest.raises(InputError, match=f"^environment.*{message}"):
        end_m(**keys)


def test_an_icgem_file_gives_the_same_orbit_as_the_shipped_model(tmp_path):
    file = tmp_path / "field.gfc"
    text = JGM3.replace("e-", "D-").replace("gfc 2 0", "gfc 0 0 1 0\ntrnd 2 0 1 0\ngfct 2 0")
    file.write_bytes(text.replace("\n", "  \r\n").encode("utf-16"))
    size = {"degree": 12, "order": 5}
    shipped = end_m(gravity={"model": "jgm3", **size})
    assert np.array_equal(end_m(gravity={"file": file, **size}), shipped)
    assert math.dist(end_m(gravity={"model": "jgm3", "degree": 12}), shipped) > 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("end_of_head", "", "no end_of_head"),
        ("radius 6378136.3", "radius 6378.1363", "SI units"),
        ("radius", "size", "header needs"),
        ("max_degree", "norm unnormalized\nmax_degree", "fully normalised"),
        ("gfc 3 1 ", "gfc 3 1 x", "line 11 is not"),
        ("gfc 3 1 ", "gfc 3 1 nan ", "line 11 is not"),
        ("gfc 3 1 ", "gfc 3 1 2.0 ", "line 11 .* too large"),
        ("gfc 3 1 ", "gfc 3 0 ", "line 11 repeats"),
        ("gfc 3 1 ", "gfc 9 1 ", "degree 3, order 1 is missing"),
    ],
)
def test_a_damaged_gravity_file(tmp_path, old, new, message):
    file = tmp_path / "field.gfc"
    file.write_text(JGM3.replace(old, new))
    with pytest.raises(InputError, match=f"field.gfc: .*{message}"):
        end_m(gravity={"file": file, "degree": 4})


def test_space_weather_gives_yesterdays_flux_and_todays_ap(tmp_path):
    file = tmp_path / "weather.csv"
    file.write_text(WEATHER + "2024-01-23,5,100,144\n")
    expected = [[120, 141, 9], [200, 142, 15], [142, 143, 10], [121, 144, 5]]
    assert daily_indices(str(file), date(2024, 1, 20)).tolist() == expected
    fixed = {"model": "nrlmsise00", "f107": 120, "f107a": 141, "ap": 9}
    from_file = {"model": "nrlmsise00", "file": file}
    assert np.array_equal(end_m(atmosphere=from_file), end_m(atmosphere=fixed))
    assert math.dist(*(end_m(t_s=86400, atmosphere=air) for air in (from_file, fixed))) > 100


WEATHER_FORMS = {
    "semicolons": WEATHER.replace(",", ";"),
    "tabs, a title and empty cells": "Météo\n\n" + WEATHER.replace(",", "\t").replace("\n", "\t\n"),
    "quotes, spaces and lower case": WEATHER.lower().replace(",200", ', "200.0" '),
    "day first": re.sub(r"2024-01-(..)", r"\1.01.2024", WEATHER),
    "month first": re.sub(r"2024-01-(..)", r"1/\1/2024 0:00", WEATHER),
    "newest first, with a repeat": "\n".join([HEADER, *WEATHER.split()[:0:-1], WEATHER]),
    "fixed width": FIXED,
    "indented": FIXED.replace("\n", "  \n "),
    "a stray space in a row": FIXED.replace(" 2597", "  2597"),
    "a fit that goes over earlier days": (
        f"{FIXED}BEGIN MONTHLY_FIT\n{fixed_row('2024 01 20', 4, 70, 70)}END MONTHLY_FIT\n"
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", WEATHER_FORMS)
def test_space_weather_as_people_save_it(tmp_path, form, encoding):
    file = tmp_path / "météo"
    file.write_bytes(WEATHER_FORMS[form].replace("\n", "\r\n").encode(encoding))
    assert daily_indices(str(file), date(2024, 1, 20)).tolist() == [[120, 141, 9], [200, 142, 15]]


def test_the_end_of_the_space_weather_is_one_event(tmp_path):
    file = tmp_path / "weather.csv"
    file.write_text(WEATHER)
    world = make_world(craft(), craft(), atmosphere={"model": "nrlmsise00", "file": str(file)})
    names = [[e.name for _, e in world.advance(to_ns(day * 86400))] for day in (1, 2, 3)]
    assert names == [[], ["space_weather_ended"], []]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column DATE"),
        (HEADER, "no rows"),
        (WEATHER[:-9], "line 4 has 2 fields"),
        (WEATHER.replace("200", "2OO"), "line 3: .* not a number"),
        (WEATHER.replace("200", "nan"), "line 3: .* impossible"),
        (WEATHER.replace("2024-01-20", "03/04/2024"), "line 3: '03/04/2024' is ambiguous"),
        (WEATHER.replace("01-21", "01-20"), "line 4: 2024-01-20 is given twice"),
        (WEATHER.replace("01-21", "09-21"), "no rows between 2024-01-20 and 2024-09-21"),
        (WEATHER.replace("200", "200,5"), "line 3 has 5 fields, not 4; has it decimal commas"),
        (WEATHER.replace(",", ";").replace("200", "200,5"), "line 3: '200,5' has a decimal comma"),
        (WEATHER.replace("200", "inf").replace("120", "x"), "line 2: .*\n.*line 3: "),
        (FIXED.replace(" 150.0\n", "\n", 1), "line 3 is cut short"),
        (WEATHER.replace("2024", "2020"), "covers 2020-01-19 to 2020-01-21"),
    ],
)
def test_a_damaged_space_weather_file(tmp_path, text, message):
    file = tmp_path / "weather.csv"
    file.write_text(text)
    with pytest.raises(InputError, match=f"weather.csv.*{message}"):
        end_m(atmosphere={"model": "nrlmsise00", "file": file})


def test_a_users_own_call_to_pymsis_changes_nothing():
    world = make_world(craft(area_m2=1), **FULL)
    world.advance(to_ns(1440))
    pymsis.calculate(
        np.datetime64("2024-01-01"), 0, 0, 400, 90, 90, [[4] * 7], version=0, diurnal=0
    )
    disturbed = state_at(world, 9000)
    world = make_world(craft(area_m2=1), **FULL)
    world.advance(to_ns(1440))
    assert disturbed == state_at(world, 9000)


def test_propagate_takes_arrays_and_any_spelling_of_the_epoch():
    table = {"mass_kg": 1, "position_m": np.array([7e6, 0, 0]), "velocity_m_s": (0, 7500, 0)}
    flown = [
        propagate(epoch, table, [0, 60, 600], FULL)
        for epoch in (EPOCH, "20 Jan 2024 17:30", "2024-01-21T02:30+09:00")
    ]
    assert flown[0].position_m.shape == (3, 1, 3)
    assert all(np.array_equal(other.position_m, flown[0].position_m) for other in flown)


@pytest.mark.parametrize("times_s", [[2, 1], -1, math.nan, math.inf, [[1]]])
def test_propagate_refuses_bad_times(times_s):
    with pytest.raises(ValueError, match="times_s"):
        propagate(EPOCH, craft(), times_s)


def test_importing_the_package_loads_no_library():
    code = "import sys, flatfleet.sim; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
