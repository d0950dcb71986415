from monitor.engine.alarms.annunciator import Annunciator, Facts
from monitor.settings.alarms import AlarmSettings


def states(events):
    return [(alarm.id, alarm.priority, alarm.state) for alarm in events]


def test_a_medium_alarm_is_said_once_and_clears_by_itself():
    alarms = Annunciator("bed", AlarmSettings())
    events = (
        alarms.sound(1, "st", "medium", Facts(detail="a"))
        + alarms.sound(2, "st", "medium", Facts(detail="b"))
        + alarms.end(3, "st")
    )
    assert states(events) == [("st-1", "medium", "raised"), ("st-1", "medium", "cleared")]


def test_a_high_alarm_latches_until_acknowledged():
    alarms = Annunciator("bed", AlarmSettings())
    alarms.sound(1, "st", "high", Facts(detail="a"))
    (ended,) = alarms.end(2, "st")
    assert (ended.state, ended.latched) == ("raised", True)
    assert [alarm.state for alarm in alarms.acknowledge(3)] == ["acknowledged", "cleared"]
    assert not alarms.physiological


def test_escalation_keeps_the_id_and_sounds_again_after_an_acknowledgement():
    alarms = Annunciator("bed", AlarmSettings())
    alarms.sound(1, "st", "medium", Facts(detail="a"))
    events = (
        alarms.acknowledge(2)
        + alarms.sound(3, "st", "high", Facts(detail="b"))
        + alarms.sound(4, "st", "medium", Facts(detail="c"))
    )
    assert states(events) == [("st-1", "medium", "acknowledged"), ("st-1", "high", "raised")]


def test_a_new_episode_has_a_new_id_even_while_the_last_is_latched():
    alarms = Annunciator("bed", AlarmSettings())
    alarms.sound(1, "st", "high", Facts(detail="a"))
    alarms.end(2, "st")
    assert states(alarms.sound(3, "st", "medium", Facts(detail="b"))) == [("st-2", "medium", "raised")]
