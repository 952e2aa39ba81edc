"""The true state of a fleet, moved by its environment and by what its devices did."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from flatfleet.fsw.config.complaints import Complaints
from flatfleet.fsw.devices.kind import Actuation
from flatfleet.fsw.maths.constants import NS_PER_S
from flatfleet.fsw.maths.vectors import Array
from flatfleet.fsw.messages.base import Event, Message
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.actuator import Actuator
from flatfleet.sim.body import Body
from flatfleet.sim.devices.own_parts import OwnPartsModel
from flatfleet.sim.devices.power import PowerModel
from flatfleet.sim.effect import Effect
from flatfleet.sim.environment.atmosphere import Air
from flatfleet.sim.environment.earth import Earth
from flatfleet.sim.environment.geomagnetism import Igrf
from flatfleet.sim.environment.gravity import harmonic_table, load_field
from flatfleet.sim.initial import initial_orbits, initial_rotation
from flatfleet.sim.kernel_body import KernelBody
from flatfleet.sim.method import ACCURACY, method_fields
from flatfleet.sim.settings import Environment, Spacecraft
from flatfleet.sim.snapshot import restore_body, save_body
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import M, Window, device_model, truth_through

NOT_FINITE_EVENT = "not_finite"

_SKY_STEP_NS = lib.SKY_STEP_S * NS_PER_S
_FIRST_SKY_STEPS = 4
_SKY_STEPS = 64
_SNAPSHOT_FORMAT = 2
_CENTURY_NS = 36525 * 86400 * NS_PER_S
_NEEDS_DENSITY = lib.ADVANCE_NEEDS_DENSITY
_advance = lib.world_advance


class World:
    """Spacecraft are indexed from 0 in the order given."""

    def __init__(
        self,
        epoch: datetime,
        environment: Environment,
        spacecraft: Sequence[Spacecraft],
        seed: int = 0,
    ) -> None:
        count = len(spacecraft)
        accuracy = ACCURACY[environment.integration]
        self.t_ns = 0
        self.attached: list[Effect[Any] | Actuator[Any]] = []
        """A checkpoint holds their own attributes beside what `save` gives."""
        self._earth = Earth(epoch)

        # The kernel only borrows memory, so everything that it points to is kept here.
        self._motions = np.zeros((count, 13))
        self._raw_bodies = ffi.new("Body[]", count)
        self._raw = raw = ffi.new("World *")
        raw.count, raw.bodies = count, self._raw_bodies
        raw.motions = ffi.from_buffer("double[]", self._motions)
        raw.method = method_fields(accuracy)
        raw.epoch_rotation = self._earth.epoch_rotation_rad
        with Complaints() as complaints:
            with complaints.gather():
                nodes = accuracy.air_nodes
                self._air = Air(raw.air, environment, self._earth, count, nodes, seed)
            field = load_field(environment, epoch)
            orbits = initial_orbits(spacecraft, self._earth, field.gm_m3_s2, seed)
        if environment.magnetic_field == "igrf":
            self._igrf = Igrf(raw.magnetism, epoch)
        spacecraft = [initial_rotation(craft, seed) for craft in spacecraft]
        self.gm_m3_s2 = field.gm_m3_s2
        self._harmonics = np.ascontiguousarray(harmonic_table(field))
        raw.forces = {
            "gm": field.gm_m3_s2,
            "radius": field.radius_m,
            "j2": field.j2,
            "degree": field.cosine.shape[0] - 1,
            "order": field.cosine.shape[1] - 1,
            "harmonics": ffi.from_buffer("Harmonic[]", self._harmonics),
            "sun": environment.sun,
            "moon": environment.moon,
            "tides": environment.tides,
            "relativity": environment.relativity,
            "solar_pressure": environment.solar_pressure,
            "gradient_torque": environment.gravity_gradient,
        }
        self._unread = [None] * count
        self._states: list[BodyState | None] = list(self._unread)
        self._bodies = [
            Body(KernelBody(raw, index, craft.name, seed, self._states), craft, orbits[index])
            for index, craft in enumerate(spacecraft)
        ]
        self._handlers = [
            body.kernel.models[PowerModel].metered(
                {k: v for m in body.models for k, v in m.handlers().items()}
            )
            for body in self._bodies
        ]
        self._forced = [body.kernel for body in self._bodies if body.kernel.sources]
        self._sky_end_ns = 0
        self._extend_sky(_FIRST_SKY_STEPS)
        lib.world_start(raw)
        for index in range(count):
            lib.body_report(raw, index)
        reports = [(body.report, body.report_layout) for body in self._bodies]
        models = [body.kernel.models for body in self._bodies]
        density = self._air.density_kg_m3
        self.truth = truth_through(
            Window(raw, lambda: self.t_ns, density, self._motions, reports, self._states, models)
        )
        self.state, self.orbits = self.truth.state, self.truth.orbits
        self.pole_gcrf = self.truth.pole_gcrf
        self._recorded = [[m for m in body.models if m.record()] for body in self._bodies]

    def attach(
        self, name: str, part: Effect[Any] | Actuator[Any], period_s: float | None = None
    ) -> None:
        """Let it act on spacecraft `part.index`. `name` is its table's. Raises `InputError`."""
        if self.t_ns:
            raise ValueError("parts are attached before the world moves")
        if period_s is not None:
            part.period_s = period_s
        if isinstance(part, Actuator):
            self.model(part.index, OwnPartsModel).attach_actuator(name, part)
        else:
            self.model(part.index, OwnPartsModel).attach_effect(name, part)
        self.attached.append(part)
        self._forced = [body.kernel for body in self._bodies if body.kernel.sources]

    def apply(self, index: int, actuation: Actuation) -> None:
        """Queue what a device did or will do. A late one is made good at the next advance."""
        self._handlers[index][type(actuation)](actuation)

    def advance(self, t_ns: int) -> list[tuple[int, Event]]:
        """Move on to `t_ns`, and return the events on the way, each with its spacecraft."""
        if t_ns < self.t_ns:
            raise ValueError(f"time cannot go back from {self.t_ns} ns to {t_ns} ns")
        if self._forced:
            self._follow_sources(t_ns)
        while t_ns > self._sky_end_ns:
            self._cross_sky_end()
        status = self._run(t_ns)
        self.t_ns = t_ns
        self._states[:] = self._unread
        return self._take_events() if status else []

    def motions(self) -> Array:
        """Position, velocity, attitude and rate, a row for each spacecraft."""
        return self._motions.copy()

    def model(self, index: int, kind: type[M]) -> M:
        """A spacecraft's model of a kind of device, whose methods are what faults can change."""
        return device_model(self.truth, index, kind)

    def device_records(self, index: int) -> list[Message]:
        """The truth of those of a spacecraft's devices that have more than its state shows."""
        return [record for model in self._recorded[index] if (record := model.record())]

    def save(self) -> dict[str, Any]:
        """Everything that has changed since the epoch, as values that JSON can hold."""
        return {
            "format": _SNAPSHOT_FORMAT,
            "t_ns": self.t_ns,
            "weather_days": self._raw.air.days_known,
            "bodies": [save_body(body) for body in self._bodies],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Make a new world of the same scenario go on exactly as the saved one would have.

        After a `ValueError`, this world is of no further use.
        """
        try:
            t_ns = saved["t_ns"]
            if saved["format"] != _SNAPSHOT_FORMAT:
                raise ValueError("it is in another version's format")
            if type(t_ns) is not int or not self.t_ns <= t_ns <= _CENTURY_NS:
                raise ValueError("t_ns is damaged")
            if len(saved["bodies"]) != len(self._bodies):
                raise ValueError("it has another number of spacecraft")
            for body, saved_body in zip(self._bodies, saved["bodies"], strict=True):
                restore_body(body, saved_body, t_ns)
            self._raw.air.days_known = saved["weather_days"]
        except (KeyError, OverflowError, TypeError, ValueError) as error:
            raise ValueError(f"the saved truth does not fit: {error}") from None
        if t_ns > self._sky_end_ns:
            stretch_ns = _SKY_STEPS * _SKY_STEP_NS
            self._sky_end_ns += (t_ns - self._sky_end_ns - 1) // stretch_ns * stretch_ns
            self._extend_sky(_SKY_STEPS)
        self.t_ns = t_ns
        self._states[:] = self._unread
        for index in range(len(self._bodies)):
            lib.body_report(self._raw, index)

    def _follow_sources(self, end_ns: int) -> None:
        """Stop at each instant before `end_ns` at which a force is to be worked out.

        One at `end_ns` itself waits for the next advance, so it sees all that was reported by then.
        """
        while True:
            due_ns = min(body.due_ns() for body in self._forced)
            if due_ns >= end_ns:
                return
            self.t_ns = max(due_ns, self.t_ns)
            while self.t_ns > self._sky_end_ns:
                self._cross_sky_end()
            self._run(self.t_ns)
            self._states[:] = self._unread
            for body in self._forced:
                body.evaluate_sources(due_ns, self.t_ns, self.truth)

    def _run(self, t_ns: int) -> int:
        status: int
        while (status := _advance(self._raw, t_ns)) == _NEEDS_DENSITY:
            self._air.fill_samples()
        return status

    def _cross_sky_end(self) -> None:
        self._run(self._sky_end_ns)
        self._extend_sky(_SKY_STEPS)

    def _extend_sky(self, steps: int) -> None:
        """Replace the table of the sky with the next stretch, so that memory stays flat."""
        margin = lib.SKY_STENCIL // 2
        first = self._sky_end_ns // _SKY_STEP_NS - margin
        rows = first + np.arange(steps + 2 * margin + 1.0)
        self._sky_rows = np.ascontiguousarray(self._earth.rows(rows * lib.SKY_STEP_S))
        self._raw.sky_rows = ffi.from_buffer("double[]", self._sky_rows)
        self._raw.shared_end_ns = 0
        self._raw.sky_first_ns = first * _SKY_STEP_NS
        self._sky_end_ns += steps * _SKY_STEP_NS

    def _take_events(self) -> list[tuple[int, Event]]:
        events = []
        for index, body in enumerate(self._bodies):
            raw = body.raw
            if raw.events & lib.EVENT_TANK_EMPTY:
                events.append((index, Event("warning", "tank_empty", "no propellant is left")))
            if raw.events & lib.EVENT_REENTRY:
                detail = f"below 100 km at {raw.t_ns / NS_PER_S:.0f} s; its state is frozen there"
                events.append((index, Event("error", "reentry", detail)))
            if raw.events & lib.EVENT_WEATHER_ENDED:
                detail = "the space-weather file has ended; its last day is kept from here on"
                events.append((index, Event("warning", "space_weather_ended", detail)))
            if raw.events & lib.EVENT_NOT_FINITE:
                detail = (
                    f"its true state became NaN or infinite by {self.t_ns / NS_PER_S:g} s; "
                    "check the units of its mass, inertia, thrust and torques"
                )
                if sources := body.kernel.sources:
                    detail += f", and of {', '.join(sources)}"
                events.append((index, Event("error", NOT_FINITE_EVENT, detail)))
            if raw.events & lib.EVENT_OF_DEVICE:
                events += [(index, event) for m in body.models for event in m.take_events()]
            raw.events = 0
        return events
