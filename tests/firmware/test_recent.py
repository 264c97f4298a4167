from pqedge import results
from pqedge.measure.event import Event
from pqedge.recent import RecentEvents

PHASES = ["U1", "U2", "U3"]


def test_the_last_sixteen_events_come_back_as_they_were_and_in_order():
    recent, expected = RecentEvents(), []
    for number in range(21):
        event = Event(("dip", "swell", "interruption", "rvc")[number % 4], 10**12 + number, 200.1 + number)
        event.channels, event.duration_ms, event.ended = PHASES[number % 3 :], 5 * 10**9 + number, number % 5 > 0
        event.delta_max_v, event.delta_steady_v = 0.1 * number, None if number % 8 == 3 else -0.3 * number
        recent.add(event, PHASES)
        expected.append(results.event(event))
    assert (recent.count, list(recent.described(PHASES))) == (21, expected[5:])
