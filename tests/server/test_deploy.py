"""The files in `deploy/`, each checked by its own tool."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.server.harness import Served

DEPLOY = Path(__file__).parents[2] / "deploy"


def checked(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stderr


def test_systemd_accepts_the_units(tmp_path):
    for unit in DEPLOY.glob("crossrule*"):
        text = unit.read_text().replace("/opt/crossrule/bin/crossrule", sys.executable)
        (tmp_path / unit.name.replace("@", "@au")).write_text(text)
    # An unknown key is only a warning.
    assert "crossrule" not in checked("systemd-analyze", "verify", *sorted(tmp_path.iterdir()))


@pytest.mark.parametrize(
    ("series", "firing"),
    [
        ({"up": 1, "crossrule_primary": 1, "crossrule_crossing_window": 0, "crossrule_crossing_open": 0}, []),
        ({"up": 1, "crossrule_primary": 0}, ["CrossruleNoPrimary"]),
        ({"up": 0}, ["CrossruleNoPrimary", "CrossruleProcessDown"]),
        ({"crossrule_crossing_window": 1, "crossrule_crossing_open": 0}, ["CrossruleNotCrossing"]),
        ({"crossrule_kill_switch": 1, "crossrule_alerts": 2}, ["CrossruleKillSwitch", "CrossruleUnclearedAlerts"]),
    ],
)
def test_prometheus_fires_the_right_alerts(tmp_path, series, firing):
    case = {
        "interval": "1m",
        "input_series": [{"series": f'{name}{{job="crossrule"}}', "values": f"{n}+0x9"} for name, n in series.items()],
        "promql_expr_test": [
            {
                "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                "eval_time": "8m",
                "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing],
            }
        ],
    }
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(DEPLOY / "alerts.yml")], "tests": [case]}))
    checked("promtool", "check", "rules", DEPLOY / "alerts.yml")
    checked("promtool", "test", "rules", tmp_path / "test.yml")


def test_every_metric_that_a_rule_reads_is_served(tmp_path):
    with Served(tmp_path) as venue:
        served = set(re.findall(r"^crossrule_\w+", venue.api().text("/metrics"), re.MULTILINE))
    assert set() < set(re.findall(r"crossrule_\w+", (DEPLOY / "alerts.yml").read_text())) <= served
