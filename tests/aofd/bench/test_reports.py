"""The arithmetic and the form of reports, from made-up figures."""

import json
import re
from dataclasses import replace

import pytest
from click.testing import CliRunner

from aofd.bench import BenchError, charts, metrics, results, tables
from aofd.bench.metrics import Metric
from aofd.bench.results import Case, Result, Run
from aofd.bench.suites import SUITES, Sizes, sweep
from aofd.cli import cli
from docs import generate_performance
from tests.support import run_aofd


def result(ours, theirs=None, suite="throughput", figure="requests_per_s", **case):
    samples = {"aofd": {figure: ours}} | ({"peer": {figure: theirs}} if theirs else {})
    return Result(suite, Case(**case).title(), Case(**case), samples)


def run(*measured, peer="Valkey 9.1.2"):
    return Run("aofd bench", "2026-01-02", "2 cores", "aofd 1 (compiled)", peer, 3, list(measured))


def saved(path, *runs):
    path.write_text(results.to_json(runs))
    return path


def cells(report, label):
    """Of the first row that starts so, in a Markdown report."""
    row = next(line for line in report.splitlines() if line.startswith(f"| {label}"))
    return [cell.strip() for cell in row.strip("|").split("|")]


def test_a_ratio_is_of_the_medians_and_its_range_is_of_the_rounds():
    measured = result([90, 300, 120], [100, 150, 200])
    assert Metric("", "requests_per_s").score(measured) == (0.8, 0.6, 2.0)
    turned = Metric("", "requests_per_s", basis="peer / aofd").score(measured)
    assert turned == pytest.approx((1.25, 0.5, 200 / 120))
    assert Metric("", "requests_per_s", basis="aofd").score(measured) == (120, 90, 300)


@pytest.mark.parametrize(
    ("target", "is_met"),
    [
        ({"at_least": 0.5}, True),
        ({"at_least": 0.51}, False),
        ({"at_most": 0.5}, True),
        ({"at_most": 0.49}, False),
        ({"at_least": 10, "basis": "peer / aofd"}, False),
        ({"at_most": 20, "basis": "aofd"}, False),
        ({"at_least": 0.75, "resolution": 150}, True),
        ({}, None),
    ],
)
def test_a_figure_is_held_against_its_target(target, is_met):
    assert Metric("", "requests_per_s", **target).is_met(result([100], [200])) is is_met


def test_a_row_has_medians_spread_ratio_target_and_verdict():
    met = result([9000, 12000, 15000], [10000] * 3, policy="always", pipeline=16)
    report = tables.render([run(met, result([50, 50, 50], [100, 100, 100]))], markdown=True)
    assert cells(report, "Load")[1:3] == ["Requests/s: aofd", "Valkey 9.1.2"]
    expected = ["12,000 ±25%", "10,000 ±0%", "1.20x", "≥ 1.15x met"]
    assert cells(report, "SET, always, 50 clients, pipeline 16")[1:] == expected
    assert cells(report, "SET, everysec")[-1] == "≥ 0.95x MISSED"
    assert report.endswith("1 of 2 targets met.\n")


@pytest.mark.parametrize(
    ("suite", "figure", "mean", "worst"),
    [
        ("commands", "requests_per_s", ["2.00x", "≥ 0.9x met"], "0.50x"),
        ("memory", "item_bytes", ["2.00x", "≤ 1.15x MISSED"], "8.00x"),
    ],
)
def test_a_suite_ends_in_its_geometric_mean_and_its_worst_ratio(suite, figure, mean, worst):
    measured = [result([ours], [2], suite, figure, command=f"load{ours}") for ours in (1, 16)]
    report = tables.render([run(*measured)], markdown=True)
    assert cells(report, "Geometric mean")[3:5] == mean
    assert cells(report, "Worst")[3] == worst


def test_without_a_peer_a_ratio_is_neither_met_nor_missed():
    report = tables.render([run(result([100]), peer="")], markdown=True)
    assert cells(report, "SET")[1:] == ["100", "≥ 0.95x not measured"]
    assert "met." not in report


def test_the_features_suite_is_held_against_a_fresh_aofd():
    samples = {"aofd": {"requests_per_s": [80]}, "fresh": {"requests_per_s": [100]}}
    report = tables.render([run(Result("features", "SET", Case(), samples))], markdown=True)
    assert cells(report, "Load")[1:3] == ["Requests/s: aofd after use", "fresh aofd"]
    assert cells(report, "SET")[3:] == ["0.80x", "≥ 0.95x MISSED"]


def test_loads_are_selected_by_name_or_pattern():
    def listed(patterns):
        arguments = ["bench", "--suite", "all", "--list", "--only", patterns]
        return CliRunner().invoke(cli, arguments).output.split()

    assert listed("hgetall") == ["commands/hgetall", "large-values/hgetall"]
    assert listed("queues/*q,memory/rq-*") == ["memory/rq-jobs", "queues/bullmq", "queues/rq"]
    assert listed("throughput/set-always-1-*") == ["throughput/set-always-1-client"]


def test_a_sweep_is_every_combination_once():
    cases = [one.case for one in sweep({"clients": [1, 2, 1], "pipeline": [4, 8]})]
    assert cases == [Case(clients=c, pipeline=p) for c in (1, 2) for p in (4, 8)]


def test_saved_runs_merge_and_the_later_of_two_measurements_counts(tmp_path):
    old = saved(tmp_path / "old.json", run(result([1], [4]), result([2], [4], clients=1)))
    new = saved(tmp_path / "new.json", run(result([3], [4])))
    ended = run_aofd("bench", old, new, "--format", "json", "--save", tmp_path / "both.json")
    assert json.loads(ended.stdout) == json.loads((tmp_path / "both.json").read_text())
    merged = results.by_suite(results.load([tmp_path / "both.json"]))
    assert merged == {"throughput": [result([2], [4], clients=1), result([3], [4])]}


def test_runs_against_different_peers_do_not_merge(tmp_path):
    valkey = saved(tmp_path / "a", run(result([1], [1])))
    redis = saved(tmp_path / "b", run(result([1], [1], clients=1), peer="Redis 7.0"))
    with pytest.raises(BenchError, match=r"several peers: Redis 7\.0, Valkey"):
        results.load([valkey, redis])


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ('{"format"', "{"),
        ('"runs"', '"walks"'),
        ("[123]", "[NaN]"),
        ("[123]", '["fast"]'),
        ('"clients": 50', '"clients": "many"'),
        ('"command": "set"', '"command": 1'),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, good, bad):
    path = tmp_path / "saved.json"
    path.write_text(results.to_json([run(result([123]))]).replace(good, bad))
    with pytest.raises(BenchError, match=re.escape(f"{path} is not a file that")):
        results.load([path])


def made_up(experiment):
    blank = Result(experiment.suite, experiment.title, experiment.case, {})
    figures = {line.figure: [2, 3, 5] for line in metrics.of(blank)}
    baseline = "fresh" if experiment.suite == "features" else "peer"
    return replace(blank, samples={"aofd": figures, baseline: figures})


@pytest.fixture(scope="module")
def all_suites():
    return [run(*(made_up(one) for suite in SUITES.values() for one in suite(Sizes())))]


def test_every_suite_has_a_table_with_or_without_its_targets(all_suites):
    report = tables.render(all_suites, markdown=False)
    assert set(re.findall(r"^([a-z-]+): ", report, re.MULTILINE)) >= set(SUITES)
    assert "not measured" not in report
    assert not re.search("(?i)target|missed", tables.render(all_suites, True, with_targets=False))


def test_the_manual_has_a_place_for_every_suite_and_takes_new_figures_there(all_suites):
    page = generate_performance.PAGE.read_text()
    filled = generate_performance.fill(page, all_suites)
    places = re.findall(r"<!-- (\S+) -->(.*?)<!-- /\1 -->", filled, re.DOTALL)
    assert {suite for suite, _ in places} == set(results.by_suite(all_suites)) - {"scaling"}
    assert all("3.00 ±50%" in text for _, text in places)
    assert generate_performance.fill(filled, all_suites) == filled
    assert generate_performance.fill(page, []) == page


@pytest.mark.slow
def test_most_suites_have_a_chart(all_suites, tmp_path):
    paths = charts.draw(all_suites, tmp_path)
    assert {path.stem for path in paths} == set(SUITES) - {"idle"} | {"large-values", "full-sync"}
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)
