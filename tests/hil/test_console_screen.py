"""What the console shows, live and in playback, and the command that opens it."""

import asyncio

import pytest
from textual.events import Key

from flatfleet.fsw.messages.base import Event
from flatfleet.fsw.messages.control import NavigationBounds
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.console.screen.app import ConsoleApp, keys_of
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.recording.reader import Recording
from support.console import ESCAPES, ODD_NAME, bench_scenario, private_runs, private_sockets, seated
from support.core import FLATFLEET, flatfleet, table
from support.terminal import on_a_terminal


@pytest.mark.parametrize("size", [(60, 18), (80, 24), (131, 38), (160, 50), (300, 90)])
def test_every_page_fills_the_terminal_and_odd_text_stays_text(size):
    names = (ODD_NAME, "衛星" * 20, f"x{ESCAPES}")
    with seated(bench_scenario(names), bench="serial") as seat:
        seat.run.log(Event("error", "device", ESCAPES), ODD_NAME)
        seat.type("v", "enter")
        seat.fly_to(3)
        assert ODD_NAME in seat.screen(*size)
        for key in "12345?vf":
            seat.type("escape", key)
            lines = seat.controls.draw(*size)
            assert [line.cell_len for line in lines] == [size[0]] * size[1]
            assert seat.screen(*size).replace("\n", "").isprintable()
        seat.type("escape", "4")
        assert r"\x1b]0;title\x07" in seat.screen(160, 50)


def test_the_overview_shows_guards_limits_and_navigation_against_truth():
    with seated() as seat:
        seat.fly_to(2)
        run = seat.run
        for _ in range(2):
            x, y, z = run.world.orbits()[1, :3] - run.world.orbits()[0, :3]
            estimate = NavigationBounds(run.t_ns, "sat2", "sat1", (x + 3, y, z - 4), (1, 2, 2))
            run.publish(run.fleet[0], "filter", estimate)
        seat.tick(2)
        screen = seat.screen()
    for text in (
        "REST awaits not before 50 s",
        "min 100 m",
        "5 m / 9 m",
        "500 m to 500 m",
        "holds",
    ):
        assert text in screen


def test_eighty_spacecraft_scroll_and_an_open_valve_out_of_sight_is_counted():
    names = [f"sat{number}" for number in range(1, 81)]
    with seated(bench_scenario(names)) as seat:
        seat.type("v", "tab", "3", "enter")
        seat.type(*["pagedown"] * 9)
        seat.tick()
        screen = seat.screen(80, 24)
    assert "▶80  sat80" in screen
    assert "1 valves open" in screen


def test_stale_data_looks_stale_and_only_the_safe_key_is_sent():
    with seated() as seat:
        seat.wall_s += 5
        seat.controls.refresh()
        screen = seat.screen()
        assert "STALE: no word from the run for 5 s" in screen
        assert "ARMED" not in screen
        seat.type("v", "enter", " ")
        assert [event.detail[:11] for event in seat.events("operator")] == ["devices off"]
        assert "STALE" not in seat.screen()


@pytest.mark.parametrize(
    ("name", "character", "keys"),
    [
        ("space", " ", [" "]),
        ("space", None, [" "]),
        ("shift+space", None, [" "]),
        ("ctrl+@", "\0", [" "]),
        ("backspace", "\x7f", ["backspace"]),
        ("enter", "\r", ["enter"]),
        ("question_mark", None, ["?"]),
        ("alt+v", "v", ["escape", "v"]),
    ],
)
def test_the_space_bar_is_known_however_a_terminal_reports_it(name, character, keys):
    assert keys_of(Key(name, character)) == keys


def test_textual_passes_keys_on_and_paints():
    async def drive(seat):
        app = ConsoleApp(seat.controls)
        async with app.run_test(size=(80, 24)) as pilot:
            await pilot.press("v", "2", "tab", "3", "enter")
            seat.fly_to(1)
            await pilot.press("question_mark")
            app.update_board()
            await pilot.pause()
            assert "Keys" in app.export_screenshot()
            await pilot.press("space")
            seat.tick()

    with seated() as seat:
        asyncio.run(drive(seat))
        assert [event.detail for event in seat.events("operator")] == [
            "sat1 valve 2 for 3 s",
            "devices off and disarmed; SAFE requested",
        ]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("playback") / "run.mcap"
    with seated(out=path, bench="serial") as seat:
        seat.fly_to(10)
        seat.type("v", "3", "tab", "3", "enter")
        seat.fly_to(20)
        seat.type(" ")
        seat.run.advance()
    return path


def test_playback_seeks_both_ways_and_sends_nothing(recording):
    wall_s = [0.0]
    controls = Controls(Playback(Recording(recording), lambda: wall_s[0]))

    def screen_after(*keys):
        for key in keys:
            controls.refresh()
            controls.press(key)
        controls.refresh()
        return "\n".join(line.plain for line in controls.draw(160, 50))

    assert all(text in screen_after("end") for text in ("PASSED", "SAFE", "T+00:01:00"))
    opened = screen_after("g", "1", "2", "enter")
    assert [
        t for t in ("○ ○ ● ○", "WORK", " armed", "valve3*", "2/2 links up") if t not in opened
    ] == []
    assert "every device was told" not in opened
    wall_s[0] += 10
    assert all(text in screen_after() for text in ("T+00:00:22.0", "○ ○ ○ ○", " disarmed"))
    assert "T+00:00:17.0" in screen_after("<", ".")
    assert "this is a recording" in screen_after(" ")


def test_playback_lists_only_the_faults_that_last(tmp_path):
    with seated(out=tmp_path / "run.mcap") as seat:
        seat.run.faults.inject("wheel_saturated", "sat1", wheel=1)
        seat.run.faults.inject("valve_leak", "sat2", valve=1, name="no board_reset")
        seat.tick()
        live = [label for _, label in seat.live.frame.faults]
    playback = Playback(Recording(tmp_path / "run.mcap"))
    playback.seek(1e9)
    assert [label for _, label in playback.refresh(0).frame.faults] == live
    assert len(live) == 1


def test_a_recording_that_was_cut_short_plays_up_to_the_cut(recording, tmp_path):
    data = recording.read_bytes()
    (cut := tmp_path / "cut.mcap").write_bytes(data[: data.index(b"flatfleet.result")])
    playback = Playback(Recording(cut))
    playback.seek(1e9)
    assert playback.refresh(0).frame.ending == "CUT SHORT"


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ([], "no run to attach to"),
        (["valve-checkout"], "needs a terminal"),
        (["notes.mcap"], "notes.mcap: not a flatfleet recording"),
        (["absent.mcap"], "absent.mcap: No such file"),
        (["--speed", "2"], "only applies with a scenario"),
    ],
)
def test_what_cannot_be_opened_gives_one_line(arguments, reason, tmp_path):
    (tmp_path / "notes.mcap").write_text("hello")
    with private_sockets():
        done = flatfleet("console", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert reason in done.stderr


@pytest.mark.slow
def test_a_session_in_a_real_terminal(tmp_path):
    command = ["console", "valve-checkout", "--set=duration_s=600", "--out=run.mcap"]
    with private_runs(), on_a_terminal([*FLATFLEET, *command], tmp_path) as terminal:
        terminal.wait_for(" ARMED")
        terminal.press(" ")
        terminal.wait_for("DISARMED")
        terminal.press("qq")
        terminal.wait_for("INTERRUPTED")
        assert terminal.exit_status() == 130
    assert len(table(tmp_path / "run.mcap", "MakeSafe")) == 1
