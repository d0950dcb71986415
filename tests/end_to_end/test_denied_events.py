def test_health_is_bad_for_as_long_as_the_broker_denies_a_beds_events(make_broker, start):
    with make_broker(acl="topic readwrite tpewatch/+/+\ntopic readwrite tpewatch/+/feed/+\n") as broker:
        run = start(
            "run",
            "--mqtt",
            broker.url,
            "--bed",
            "1",
            "--port",
            0,
            "--ws-port",
            0,
            "--no-browser",
            events=True,
        )
        assert run.emits("alarm", kind="events_denied", state="raised")["technical"]
        run.until(lambda: "1: events_denied" in run.get("health")[1], "/health named the fault")
        assert run.get("health")[0] == 503
        broker.change_acl("topic readwrite tpewatch/#\n")
        run.until(lambda: run.get("health")[0] == 200, "/health was good again")
        run.emits("alarm", kind="events_denied", state="cleared")
