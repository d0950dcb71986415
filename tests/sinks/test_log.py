import io
import os

from benchmarks.processes import until
from sinks.events import Notice
from sinks.feed import Status
from sinks.log import LineWriter, log_event, open_log
from sinks.wire import decode_event

NOTICE = Notice(bed="a", t=1.0, message="µ")


def test_appending_mends_the_half_line_of_a_killed_run_and_leaves_out_the_display_feed(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_text('{"type": "bea')
    log = open_log(str(path), append=True)
    log_event(log, Status(bed="a", t=0.0, case="1", state="live", source="test"))
    log_event(log, NOTICE)
    assert log.close() == 0
    assert [decode_event(line) for line in path.read_bytes().splitlines()[1:]] == [NOTICE]


def test_a_stuck_reader_never_blocks_the_writer_and_what_overflows_is_counted():
    reading, writing = os.pipe()
    log = LineWriter(writing, "pipe", backlog_bytes=100_000)
    for number in range(1000):
        log.write(b"%999d\n" % number)
    assert log.crowded and log.dropped > 0
    with open(reading, "rb") as pipe:
        numbers = [int(pipe.readline()) for _ in range(1000 - log.dropped)]
        assert log.close() == log.dropped
        assert pipe.read() == b""
    assert numbers == sorted(set(numbers))


def test_a_failing_file_is_named_and_its_events_count_as_lost():
    reading, writing = os.pipe()
    os.close(reading)
    log = LineWriter(writing, "the pipe")
    log_event(log, NOTICE)
    assert "cannot be written to the pipe" in until(lambda: log.problem)
    assert log.close() == 1


def test_a_windows_console_is_written_through_pythons_own_layer_which_decodes_utf_8(monkeypatch):
    shown = []

    class Console(io.FileIO):
        """What `open` gives for a console on Windows. Bytes written past it show in the code page."""

        def write(self, data):
            shown.append(bytes(data).decode())
            return len(data)

    monkeypatch.setattr("builtins.open", lambda file, mode, buffering: Console(file, mode))
    reading, writing = os.pipe()
    log = LineWriter(writing, "console")
    monkeypatch.undo()
    log.write("σ is 2 µV\n".encode())
    assert log.close() == 0
    with open(reading, "rb") as past_it:
        assert (shown, past_it.read()) == (["σ is 2 µV\n"], b"")
