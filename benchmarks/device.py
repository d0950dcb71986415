"""A plain MQTT client that sends ECG as the documented JSON, and hears what the service publishes."""

import json
import threading

import msgspec
from paho.mqtt import client as paho

from benchmarks.processes import until


class Device:
    """`heard` holds the (topic, payload) of every message on `topics`, unless `on_message` takes them."""

    def __init__(self, port, topics=("tpewatch/+/status",), on_message=None):
        self.heard = []
        self._on_message = on_message or (lambda topic, payload: self.heard.append((topic, payload)))
        self._online = set()
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe([(topic, 1) for topic in topics])
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._hear
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        until(subscribed.is_set, "the subscription")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def online(self, *beds):
        return self._online.issuperset(beds)

    def publish(self, topic, payload):
        self._client.publish(topic, payload, qos=1).wait_for_publish(60)

    def command(self, bed, command, **fields):
        self.publish(f"tpewatch/{bed}/command", json.dumps({"command": command, **fields}))

    def send(self, bed, recording, start_s, stop_s, stream="device"):
        """That stretch of the recording, a second a message, as fast as the broker takes it."""
        step, first = round(recording.fs), round(start_s * recording.fs)
        samples_uv = recording.array(first, round(stop_s * recording.fs))
        for row in range(0, len(samples_uv), step):
            self.send_rows(bed, recording, first + row, samples_uv[row : row + step], stream)

    def send_rows(self, bed, recording, first, samples_uv, stream="device"):
        head = {"stream": stream, "first": first, "fs": recording.fs, "units": "uV", "leads": recording.leads}
        self.publish(f"tpewatch/{bed}/ecg", msgspec.json.encode(head | {"samples": samples_uv.tolist()}))

    def _hear(self, _client, _data, message):
        _, bed, subtopic = message.topic.split("/", 2)
        if subtopic == "status":
            (self._online.add if json.loads(message.payload)["online"] else self._online.discard)(bed)
        self._on_message(message.topic, message.payload)
