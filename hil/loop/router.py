"""Sends each message of flight software where its kind says, and to the journal and metrics."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from flatfleet.fsw.executive import Output
from flatfleet.fsw.messages.base import Command, Crosslink, Event, Job, Message
from flatfleet.hil.loop.dispatch import Dispatcher
from flatfleet.hil.loop.fleet_member import FleetMember
from flatfleet.hil.loop.jobs import Jobs
from flatfleet.hil.loop.journal import EntryTaker, Journal
from flatfleet.hil.loop.judge import Judge, Listener
from flatfleet.sim.crosslink import Radio
from flatfleet.sim.world import World

Carrier = Callable[[int, int, str, Any], int | None]
"""Takes the time, a spacecraft's index, the source and the message. May return a serial number."""

Route = tuple[Carrier | None, EntryTaker | None, Sequence[Listener]]


class Router:
    """A class of message is given its route when first seen, so all must be listening by then."""

    def __init__(
        self,
        fleet: Sequence[FleetMember],
        world: World,
        dispatcher: Dispatcher,
        radio: Radio,
        jobs: Jobs,
        journal: Journal,
        judge: Judge,
    ) -> None:
        self._fleet, self._world, self._truth = fleet, world, world.truth
        self._dispatcher, self._radio, self._jobs = dispatcher, radio, jobs
        self._journal, self._judge = journal, judge
        self._routes: dict[type[Message], Route] = {}
        self._receivers: dict[type[Message], list[int]] = {}

    def send(self, t_ns: int, member: FleetMember, outputs: Iterable[Output]) -> None:
        routes = self._routes
        for source, message in outputs:
            try:
                carry, enter, listeners = routes[type(message)]
            except KeyError:
                carry, enter, listeners = routes[type(message)] = self._find_route(type(message))
            serial = None if carry is None else carry(t_ns, member.index, source, message)
            if enter is not None:
                enter((t_ns, member.name, source, message, serial or 0))
            for listener in listeners:
                listener.hear(t_ns, member.index, message, self._truth)

    def _find_route(self, topic: type[Message]) -> Route:
        carriers: dict[type[Message], Carrier] = {
            Command: self._dispatcher.submit,
            Crosslink: self._transmit,
            Job: self._start_job,
            Event: self._note_event,
        }
        carry = next((carriers[kind] for kind in carriers if issubclass(topic, kind)), None)
        enter = self._journal.enter if carry else self._journal.enter_telemetry
        route = carry, enter, self._judge.listeners.get(topic, ())
        if not any(route):
            for member in self._fleet:
                member.computer.mute(topic)
        return route

    def _transmit(self, t_ns: int, index: int, source: str, message: Crosslink) -> int:
        topic = type(message)
        if topic not in self._receivers:
            self._receivers[topic] = [
                member.index for member in self._fleet if topic in member.topics
            ]
        return self._radio.send(t_ns, index, message, self._receivers[topic], self._world)

    def _start_job(self, t_ns: int, index: int, source: str, job: Job) -> None:
        self._jobs.start(t_ns, index, job)

    def _note_event(self, t_ns: int, index: int, source: str, event: Event) -> None:
        self._journal.note_event(t_ns, self._fleet[index].name, event)
