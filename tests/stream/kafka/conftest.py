import subprocess

import pytest

from builders import TICKCOV, stored
from cluster import Cluster


def pytest_itemcollected(item):
    if not item.get_closest_marker("xdist_group"):
        item.add_marker(pytest.mark.xdist_group("kafka"))  # One worker, and so one broker.


def broker(need, tmp_path_factory):
    for program in ("java", "mvn", "openssl"):
        need(program)
    cluster = Cluster(tmp_path_factory.mktemp("kafka"))
    cluster.start()
    yield cluster
    cluster.stop()


kafka = pytest.fixture(broker, scope="session", name="kafka")
own_kafka = pytest.fixture(broker, name="own_kafka")


class Deployment:
    """A topic of three partitions, a store, and the services started on them. Results share the topic's name."""

    def __init__(self, kafka, cli, store):
        self.kafka, self._cli, self.store, self.topic = kafka, cli, store, kafka.topic(3)
        self.where = "--bootstrap", kafka.address, "--topic", self.topic
        self.run_arguments = "run", *self.where, "--store", store, "--prefix", self.topic
        self.processes = []

    def send(self, messages, **options):
        self.kafka.send(self.topic, messages, **options)

    def drain(self, *options):
        return self._cli(*self.run_arguments, "--exit-at-end", *options)

    def start(self, *options, command=None, **popen):
        arguments = map(str, (*(command or self.run_arguments), *options))
        self.processes.append(subprocess.Popen([*TICKCOV, *arguments], stderr=subprocess.PIPE, text=True, **popen))
        return self.processes[-1]

    def published(self, kind="weights"):
        return self.kafka.values(f"{self.topic}.{kind}")

    def assert_gave(self, expected):
        assert stored(self.store) == expected
        assert self.published() == [found.weights.model_dump(mode="json") for found in expected]


@pytest.fixture
def live(kafka, cli, store):
    yield (deployment := Deployment(kafka, cli, store))
    for process in deployment.processes:
        process.kill()
        print(process.communicate()[1])
