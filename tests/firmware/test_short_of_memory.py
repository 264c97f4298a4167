from pqedge.link import frames
from pqedge.link.service import Service
from support.device import Rig


def test_a_reply_that_fails_with_no_room_even_for_a_refusal_is_never_ended_as_if_whole(monkeypatch):
    def no_room(*arguments):
        raise MemoryError

    rig = Rig().run(0.3)
    monkeypatch.setattr("pqedge.results.channel", no_room)
    monkeypatch.setattr(Service, "fail", no_room)
    rig.send("status")
    rig.run(0.2)
    assert not any(frame[1] & frames.LAST for frame in frames.Parser().feed(rig.service_port.outgoing))
    assert rig.ask("info")["mode"] == "measuring"
