import pytest

from crossrule.engine import InputError
from crossrule.server.listening import check_protected
from crossrule.server.settings import Config, read_settings


def read(folder, text, **given):
    (folder / "venue.yaml").write_text(text)
    return read_settings(folder / "venue.yaml", **given)


def test_the_command_line_wins_and_paths_are_from_the_files_folder(tmp_path):
    text = "api_port: 1\nfix_port: 2\nfeed_timeout: 5s\ntls: {certificate: a.pem, key: /keys/b.pem}"
    settings = read(tmp_path, text, api_port=0, fix_port=None)
    assert (settings.api_port, settings.fix_port, settings.feed_timeout) == (0, 2, 5)
    assert (settings.tls.certificate, str(settings.tls.key)) == (tmp_path / "a.pem", "/keys/b.pem")


def test_a_mapped_value_is_text_as_it_is_written(tmp_path):
    settings = read(tmp_path, "fix: {connections: {A: {indicator_tags: {7739: {00: 8, Y: 8, N: null}}}}}")
    assert settings.fix.connections["A"].indicator_tags == {7739: {"00": 8, "Y": 8, "N": None}}


def test_an_empty_file_means_loopback_and_thirty_seconds(tmp_path):
    settings = read(tmp_path, "# nothing yet\n")
    assert (settings.host, settings.feed_timeout, settings.require_approval) == ("127.0.0.1", 30, None)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("require_aproval: true", "require_approval"),
        ("feed_timeout: 0", "feed_timeout"),
        ("demo: true", "demo"),
        ("fix: {markets: {A: {prot: 1}}}", "did you mean port"),
        ("fix: {connections: {A: {indicator_tags: {18: {C: 8}}}}}", "user-defined"),
        ("fix: {connections: {A: {indicator_tags: {8002: {0: 8}}, ignore_tags: [8002]}}}", "both"),
        ("tls: {kee: a}", "did you mean key"),
        ("fix_port: x", 'expected a whole number, not "x"'),
        ("fix: {limits: {send_seconds: inf}}", "finite"),
    ],
)
def test_a_mistake_is_placed(tmp_path, line, cause):
    with pytest.raises(InputError, match=rf"venue.yaml:2: .*{cause}"):
        read(tmp_path, f"api_port: 1\n{line}\n")


def test_only_loopback_may_go_without_tls_unless_told():
    for host in ("127.0.0.1", "::1", "localhost"):
        check_protected(Config(host=host))
    for host in ("0.0.0.0", "::", "192.0.2.1", "venue.example"):
        with pytest.raises(InputError, match="in the clear"):
            check_protected(Config(host=host))
        check_protected(Config(host=host, allow_plaintext=True))
        check_protected(Config(host=host, tls={"certificate": "a", "key": "b"}))
