"""Holds an episode to the seven rules of docs/drivers.md, by what its devices really did."""

import collections
import itertools

from flatfleet.fsw.devices.panel import PanelAngle
from flatfleet.fsw.devices.valves import CloseValves, ValveEdge, ValvePulse
from flatfleet.fsw.messages.base import Event
from support.virtual.episode import Episode

TRANSIT_NS = 5e6
"""From the host to the valve, with the error of a board's clock."""
TRUTH_NS = 60e6
"""A refresh period, in which a frame for another valve may or may not feed a timeout."""
SHARED_LINE_NS = 70e6
"""Modbus takes 16 ms an exchange, and a closing may wait behind four."""
DOUBTS = {"state_unknown", "board_reset", "opening_failed", "closing_failed"}
DOUBTS |= {"uncommanded_opening", "uncommanded_closing"}
_SHARED = ("adapter holds", "kernel holds", "kernel keeps")
"""What is said of one valve's link holds for the other too."""

Breach = collections.namedtuple("Breach", "rule side t_s what")


def spans(edges, valve):
    times = [at_ns for at_ns, number, _ in edges if number == valve]
    return list(itertools.zip_longest(times[::2], times[1::2], fillvalue=float("inf")))


class _Audit:
    def __init__(self, episode, side):
        self.episode, self.side, self.breaches = episode, side, []
        self.origin_ns = episode.began_ns
        self.events = [(at, m) for at, m in side.reports if isinstance(m, Event)]
        self.is_in_doubt = any(e.name == "safe_unconfirmed" for at, e in self.events)

    def breach(self, rule, at_ns, what):
        near = ", ".join(m.kind for m in self.mishaps(at_ns - 4e9, at_ns + 1e8)) or "nothing"
        side, t_s = self.side, round((at_ns - self.origin_ns) / 1e9, 3)
        self.breaches.append(
            Breach(
                rule, f"{side.name} ({side.driver} on {side.link})", t_s, f"{what}, after {near}"
            )
        )

    def mishaps(self, begin_ns, end_ns, side=None):
        mishaps = (side or self.side).mishaps
        return [m for m in mishaps if m.begin_ns <= end_ns and m.end_ns >= begin_ns]

    def was_reported(self, mishap, valve, names=DOUBTS):
        return any(
            mishap.begin_ns <= at_ns <= mishap.end_ns + 4e9
            and event.name in names
            and (mishap.kind in _SHARED or not event.detail.startswith(f"valve {3 - valve}"))
            for at_ns, event in self.events
        )

    def is_invisible(self, mishap):
        """The limits that the manual gives."""
        side = self.side
        if side.driver == "flatfleet":
            return False
        is_adapter = mishap.kind == "adapter holds" and not side.model.acknowledges
        is_adapter |= side.link == "gs_usb" and mishap.kind.startswith("kernel")
        brief_ns = 0.3e9 if side.repeats else 0.15e9
        is_brief = mishap.end_ns - mishap.begin_ns < brief_ns
        return mishap.kind == "reset" or (is_adapter and (is_brief or not side.answers))

    def is_beyond_the_host(self, mishap):
        side = self.side
        if mishap.kind == "kernel holds":
            return not side.is_port
        return mishap.kind in ("adapter holds", "kernel keeps", "suspension")

    def check_openings(self, valve):
        """Rules 1 and 6. Returns the real pulse of each order."""
        orders = [o for o in self.side.orders if getattr(o.command, "valve", 0) == valve]
        fired = {}
        for span in spans(self.side.model.edges, valve):
            t_ns = span[0] - self.origin_ns
            fits = (
                o for o in orders if o.start_ns - TRANSIT_NS <= t_ns <= o.expiry_ns + TRANSIT_NS
            )
            order = next((o for o in fits if o.id not in fired), None)
            if order:
                fired[order.id] = span
                continue
            near = self.mishaps(span[0] - 0.3e9, span[0])
            if self.side.driver != "flatfleet" and any(
                (self.is_invisible(m) and (self.side.repeats or m.kind != "reset"))
                or (self.is_beyond_the_host(m) and self.was_reported(m, valve))
                for m in near
            ):
                self.episode.excused += 1
                continue
            was_swapped = any(m.kind == "swap" for m in self.mishaps(0, span[0]))
            is_others = was_swapped and not near
            self.breach(6 if is_others else 1, span[0], f"valve {valve} opened with no order")
        return fired

    def check_truth(self, valve):
        """Rule 2."""
        edges = [m for _, m in self.side.reports if isinstance(m, ValveEdge) and m.valve == valve]
        assert [edge.open for edge in edges] == [n % 2 == 0 for n in range(len(edges))]
        told = [self.origin_ns + edge.t_ns for edge in edges]
        real = [at_ns for at_ns, number, _ in self.side.model.edges if number == valve]
        times = [t for t in sorted(told + real) if t < self.episode.safe_ns]
        ends = itertools.zip_longest(times[::2], times[1::2], fillvalue=self.episode.safe_ns)
        for begin_ns, end_ns in ends:
            if end_ns - begin_ns > TRUTH_NS and not any(
                self.is_invisible(m)
                or self.was_reported(m, valve, DOUBTS | {"safe_unconfirmed"})
                or (m.loses_power and self.was_reported(m, valve, {"link_lost"}))
                for m in self.mishaps(begin_ns - 0.6e9, end_ns)
            ):
                wrong_s = (end_ns - begin_ns) / 1e9
                self.breach(2, begin_ns, f"truth had valve {valve} wrong for {wrong_s:.2f} s")

    def check_ending(self):
        """Rule 3."""
        episode, side = self.episode, self.side
        near = self.mishaps(episode.ended_ns - max(4, side.recovery_s) * 1e9, episode.safe_ns + 1e8)
        if self.is_in_doubt:
            if not near and not episode.fault and episode.ended_ns < episode.confused_ns:
                self.breach(3, episode.safe_ns, "a sound device was not called safe")
        elif side.driver != "maestro" and not any(map(self.is_invisible, near)):
            shut_ns = max([0, *(end for v in (1, 2) for _, end in spans(side.model.edges, v))])
            if shut_ns > episode.safe_ns + TRANSIT_NS:
                self.breach(3, episode.safe_ns, "it was called safe with a valve open")

    def check_service(self, fired):
        """Rules 4 and 5: an order that meets no mishap of its own link is carried out."""
        episode, side = self.episode, self.side
        closings = [o.start_ns for o in side.orders if isinstance(o.command, CloseValves)]
        for order in side.orders:
            start_ns = self.origin_ns + order.start_ns
            length_ns = getattr(order.command, "duration_s", 0) * 1e9
            end_ns = start_ns + length_ns + 0.5e9
            outcome = episode.receipts[order.id].outcome
            is_lost = end_ns > episode.confused_ns
            if is_lost or end_ns > episode.ended_ns or order.start_ns < 0.3e9:
                continue
            if self.mishaps(start_ns - side.recovery_s * 1e9, end_ns):
                continue
            is_done = outcome in ("confirmed", "unconfirmed")
            if isinstance(order.command, ValvePulse):
                if any(0 <= at_ns - order.start_ns <= length_ns + 1e8 for at_ns in closings):
                    continue
                began_ns, ended_ns = fired.get(order.id, (0, 0))
                slack_ns = SHARED_LINE_NS if side.driver == "modbus" else 2 * TRANSIT_NS
                is_done &= abs(ended_ns - began_ns - length_ns) < slack_ns
            elif not isinstance(order.command, PanelAngle):
                is_done |= outcome == "cancelled"
            if not is_done:
                others = (self.mishaps(start_ns - 1e9, end_ns, s) for s in episode.sides)
                self.breach(4 if any(others) else 5, start_ns, f"{order.command} was {outcome}")


def audit(episode):
    """Every breach of a rule."""
    episode.excused = 0
    if episode.began_ns is None:
        return [Breach(5, "the bench", 0, episode.fault)]
    breaches = []
    for side in episode.sides:
        assert all(order.id in episode.receipts for order in side.orders), "each has an outcome"
        check = _Audit(episode, side)
        check.check_service(check.check_openings(1) | check.check_openings(2))
        for valve in (1, 2):
            check.check_truth(valve)
        check.check_ending()
        breaches += check.breaches
    check.breaches = []
    for at_ns in episode.blocked:
        check.breach(4, at_ns, "the loop was held up")
    if episode.fault and episode.ended_ns < episode.confused_ns:
        check.breach(5, episode.ended_ns, episode.fault)
    for intrusion in episode.host.intrusions:
        check.breach(7, episode.began_ns, intrusion)
    return breaches + check.breaches


def campaign(folder, kind, orders, first_seed=0):
    """Episodes until that many orders have been given. Returns counts, and breaches by seed."""
    counts, breaches = collections.Counter(), []
    for seed in itertools.count(first_seed):
        episode = Episode(folder, kind, seed).run(duration_s=25)
        breaches += [(seed, breach) for breach in audit(episode)]
        counts.update(
            episodes=1,
            orders=sum(len(side.orders) for side in episode.sides),
            openings=sum(edge[2] for side in episode.sides for edge in side.model.edges),
            mishaps=sum(len(side.mishaps) for side in episode.sides),
            excused=episode.excused,
        )
        if counts["orders"] >= orders or counts["episodes"] > orders / 10:
            return counts, breaches
    raise AssertionError("unreachable")
