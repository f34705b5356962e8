"""--format html, as Chromium lays it out."""
import base64
import random

import pytest

from lab.browser import MISPLACED_LABELS, browser
from lab.opstat import run

CHARTS = ["Throughput", "Queue", "Response time", "Utilization", "Time at each queue length",
          "Distribution of the queue length", "Service time by queue length",
          "Arrival rate by queue length", "Response time by the queue found",
          "Distribution of the response time", "Measured and estimated response time",
          "The error of S/(1-U), by cause"]

# What a mark spans, read off the chart's own y axis as a reader would.
READ_OFF = """(() => {
    const svg = document.querySelector('svg[aria-label="%s"]');
    const box = svg.querySelector('%s').getBBox();
    const ticks = [...svg.querySelectorAll('.y text')], [a, b] = [ticks[0], ticks.at(-1)];
    const y = tick => tick.getAttribute('y') - 7;
    const value = at =>
        +a.textContent + (at - y(a)) / (y(b) - y(a)) * (b.textContent - a.textContent);
    return [value(box.y + box.height), value(box.y)];
})()"""


@pytest.fixture(scope="module")
def chromium():
    with browser() as running:
        yield running


@pytest.fixture
def show(chromium, tmp_path):
    def report(jobs, *options):
        source, page = tmp_path / "jobs.csv", tmp_path / "report.html"
        source.write_text("arrival,latency,station\n" + "".join(
            f'{arrival:.6f},{latency:.6f},"{name}"\n' for arrival, latency, name in jobs))
        done = run("report", source, "--format", "html", "--output", page, *options)
        assert done.returncode == 0, done.stderr
        chromium.open(page)
        return page
    return report


def one_server(name, count, rate, service):
    draw, now, free = random.Random(name), 0, 0
    for _ in range(count):
        now += draw.expovariate(rate)
        free = max(free, now) + draw.expovariate(1 / service)
        yield now, free - now, name


def test_findings_come_first_and_every_chart_is_labelled(chromium, show):
    page = show([*one_server("calm", 3000, 100, 0.002), *one_server("hot", 3000, 100, 0.008)])
    assert chromium.texts("h2")[0] == "Findings"
    assert chromium.texts("#findings li")[0].startswith("queue:hot completed")
    assert chromium.texts("h3") == ["queue:hot", "queue:calm"]
    assert chromium.texts("figcaption") == CHARTS * 2
    titles = chromium.texts("svg .title")
    assert len(titles) == 2 * (2 * len(CHARTS) - 2)
    assert all("(" in title or title.startswith("jobs present") for title in titles)
    assert [sent["request"]["url"] for sent in chromium.seen("Network.requestWillBeSent")] == [
        page.as_uri()]
    assert chromium.seen("Log.entryAdded") == []
    for width in (1280, 400):
        chromium.emulate(width=width)
        assert chromium.evaluate(MISPLACED_LABELS) == []
        assert chromium.evaluate("document.documentElement.scrollWidth") <= width


def test_charts_read_true_against_their_axes(chromium, show):
    """Ten jobs a second of 20 ms, then pairs of 60 ms. 1000 intervals make columns merge."""
    show([(i / 10, 0.02, "a") for i in range(5000)] +
         [(500 + i // 2 / 10, 0.06, "a") for i in range(10000)], "--every", 1)
    for chart, mark, span in [("Throughput", ".line", [10, 20]), ("Queue", ".line", [0.2, 1.2]),
                              ("Response time", ".line", [20, 60]),
                              ("Utilization", ".line", [20, 60]),
                              ("Distribution of the queue length", ".bars", [0, 60]),
                              ("Time at each queue length", '[opacity="1"]', [-0.5, 2.5])]:
        assert chromium.evaluate(READ_OFF % (chart, mark)) == pytest.approx(
            span, abs=0.02 * span[1]), chart


def test_light_dark_and_print(chromium, show):
    show(one_server("a", 300, 100, 0.005))
    papers = []
    for scheme, media in [("light", "screen"), ("dark", "screen"), ("dark", "print")]:
        chromium.emulate(scheme=scheme, media=media)
        papers.append(chromium.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert papers == ["rgb(255, 255, 255)", "rgb(18, 22, 29)", "rgb(255, 255, 255)"]
    pdf = base64.b64decode(chromium.call("Page.printToPDF")["data"])
    assert 1 <= pdf.count(b"/Type /Page\n") <= 3


def test_200_stations_over_a_day_stay_readable(chromium, show):
    page = show([(hour * 3600, number + 1, f"s{number}")
                 for number in range(200) for hour in range(25)], "--every", "4m")
    assert chromium.texts("details[open] h3") == [f"queue:s{n}" for n in (199, 198, 197, 196)]
    assert len(chromium.texts("table.stations tbody tr")) == len(chromium.texts("h3")) == 200
    assert chromium.evaluate(MISPLACED_LABELS) == []
    assert page.stat().st_size < 8 << 20
    chromium.evaluate("document.querySelector('a[href=\"#station-20\"]').click()")
    assert chromium.texts("details[open] h3")[-1] == "queue:s180"


def test_names_stay_text(chromium, show):
    name = "<b>R&D</b> </svg><!-- 'é'"
    show(one_server(name, 50, 100, 0.005), "--jobs", 50)
    assert chromium.texts("h3") == [f"queue:{name}"]
    assert chromium.texts("#resources td.text") == [f"queue:{name}"]
    assert chromium.texts("b") == [] and chromium.texts("footer")


def test_the_system_view_shows_demands_and_bounds(chromium, show):
    """Each of 100 jobs visits `a` twice for 100 ms and `b` once for 50 ms."""
    show([(i + start, latency, name) for i in range(100)
          for start, latency, name in [(0, 0.1, "a"), (0.2, 0.1, "a"), (0.95, 0.05, "b")]],
         "--jobs", 100)
    assert chromium.texts("#resources td:nth-child(-n+3)") == [
        "queue:a", "2.00", "200ms", "queue:b", "1.00", "50.0ms"]
    assert "queue:a" in chromium.texts("#findings .act")[0]
    assert chromium.evaluate(READ_OFF % ("Bounds on throughput", ".dashes")) == pytest.approx(
        [0, 5], abs=0.05)
    assert sum(chromium.evaluate(READ_OFF % ("Bounds on throughput", ".spot"))) / 2 == \
        pytest.approx(1, abs=0.05)
    assert chromium.evaluate(MISPLACED_LABELS) == []


@pytest.mark.parametrize("jobs", [[(0, 1, "one")], [(0, 0, "instant"), (1, 0, "instant")],
                                  [(i * 1e-6, 1, "deep") for i in range(70000)]])
def test_extreme_queues_draw_no_nonsense(chromium, show, jobs):
    text = show(jobs).read_text().lower()
    assert not any(word in text for word in ("nan", ">inf", "-inf"))
    assert chromium.seen("Log.entryAdded") == []
    assert chromium.evaluate(MISPLACED_LABELS) == []


@pytest.mark.parametrize("load", ['"users": 4, "think_time": 1', '"arrival_rate": 2'])
def test_a_prediction_draws_curves_and_bounds(chromium, tmp_path, load):
    model = f'{{"format": 1, {load}, "stations": [{{"name": "<b>", "demand": 0.25}}]}}'
    assert run("predict", "-", "--format", "html", "--output", tmp_path / "page.html",
               input=model).returncode == 0
    chromium.open(tmp_path / "page.html")
    assert chromium.texts("figcaption") == ["Throughput", "Response time", "Utilization a server"]
    assert chromium.evaluate(READ_OFF % ("Throughput", ".line"))[1] == pytest.approx(3.9, abs=0.15)
    assert chromium.texts("#stations td.text") == ["<b>"] and chromium.texts("b") == []
    assert chromium.evaluate(MISPLACED_LABELS.replace("#system ", "")) == []
