import pytest

from agent.commands.bridge.settings import BridgeSettings, Influx
from agent.errors import InputError
from agent.site.settings.loader import load_settings
from tests.support.servers import DEPLOY

SAMPLE = DEPLOY / "bridge.yaml"


@pytest.mark.parametrize("sample", [SAMPLE, DEPLOY / "server/bridge.yaml"])
def test_the_samples_are_valid(sample):
    assert load_settings(sample, BridgeSettings).influxdb.database == "structwatch"


@pytest.mark.parametrize(
    ("influxdb", "message"),
    [
        ("url: 'http://127.0.0.1'", "found neither"),
        ("url: 'http://127.0.0.1', database: a, bucket: b", "found both"),
        ("url: 'http://127.0.0.1', database: a, token: hush", "only with 'bucket'"),
        ("url: 'http://127.0.0.1', database: a, password: hush", "both 'username' and 'password'"),
        ("url: 'http://127.0.0.1', bucket: a, token: [hush]", "the text itself in quotes"),
        ("url: 'http://127.0.0.1', bucket: a, token: {hush: }", "the text itself in quotes"),
        ("url: 'http://me:hush@127.0.0.1', database: a", "a login in it"),
        ("url: '127.0.0.1:8086', database: a", "an address such as"),
        ("url: 'http://127.0.0.1:port', database: a", "an address such as"),
    ],
)
def test_faults_are_named_and_secrets_are_not(tmp_path, influxdb, message):
    file = tmp_path / "bridge.yaml"
    file.write_text(f"mqtt: {{host: 127.0.0.1}}\ninfluxdb: {{{influxdb}}}")
    with pytest.raises(InputError, match=message) as error:
        load_settings(file, BridgeSettings)
    assert "hush" not in str(error.value)


@pytest.mark.parametrize("topic", ["#", "structwatch/#", "structwatch/a+/data", "other/+/data"])
def test_a_filter_for_more_than_data_topics_is_refused(tmp_path, topic):
    file = tmp_path / "bridge.yaml"
    file.write_text(f"{SAMPLE.read_text()}topics: ['{topic}']")
    with pytest.raises(InputError, match="structwatch/GROUP/SITE/data"):
        load_settings(file, BridgeSettings)


def test_secrets_come_from_a_file_or_the_environment_and_are_never_shown(tmp_path, monkeypatch):
    file = tmp_path / "bridge.yaml"
    file.write_text("""
        mqtt: {host: h, username: u, password: {file: word}}
        influxdb: {url: 'http://h', bucket: b, token: {env: WORD}}
    """)
    settings = load_settings(file, BridgeSettings)
    password, token = settings.mqtt.password, settings.influxdb.token
    with pytest.raises(InputError, match=r"password: cannot read .*word: No such file"):
        password.reveal("password")
    with pytest.raises(InputError, match="nothing in the environment variable WORD"):
        token.reveal("token")
    monkeypatch.setenv("WORD", "hush\nhush")
    with pytest.raises(InputError, match="one line") as error:
        token.reveal("token")
    assert "hush" not in str(error.value)
    (tmp_path / "word").write_text("hush \r\n")
    assert password.reveal("password") == "hush "
    assert "hush" not in repr(Influx(url="http://h", bucket="b", token="hush"))
