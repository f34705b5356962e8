"""Owners in --format html, as Chromium lays them out, against job logs worked out by hand."""
import csv

import pytest

from lab.browser import MISPLACED_LABELS, OWNER_LAYERS, browser
from lab.opstat import run

# The first matrix, by its row and column headings.
MATRIX = """(() => {
    const [head, ...rows] = document.querySelector('.matrix').rows;
    return Object.fromEntries(rows.map(row => [row.cells[0].textContent, Object.fromEntries(
        [...row.cells].slice(1).filter(cell => cell.textContent).map(cell =>
            [head.cells[cell.cellIndex].textContent, cell.innerText.replace('\\n', ' ')]))]));
})()"""

COLOURS = """[...document.querySelectorAll('.legend:has(.swatch)')].map(legend =>
    [...legend.querySelectorAll('.swatch')].map(key =>
        [key.parentNode.textContent, getComputedStyle(key).backgroundColor]))"""


@pytest.fixture(scope="module")
def chromium():
    with browser() as running:
        yield running


@pytest.fixture
def show(chromium, tmp_path):
    def report(jobs, *options):
        source, page = tmp_path / "jobs.csv", tmp_path / "report.html"
        with source.open("w", encoding="utf-8") as file:
            file.write("arrival,start,completion,owner,station\n")
            csv.writer(file).writerows([*(f"{time:.6f}" for time in job[:3]), *job[3:]]
                                       for job in jobs)
        done = run("report", source, "--format", "html", "--output", page,
                   *(options or ("--by", "program")))
        assert done.returncode == 0, done.stderr
        chromium.open(page)
        return page
    return report


def night(seconds=100, station="a", names=("backup", "db", "web", "batch")):
    """For half the time, db waits 0.2 s a second for backup, and web 0.1 s for each of them.

    Throughout, batch works more than any, but only while nobody else is there.
    """
    backup, db, web, batch = names
    for t in range(seconds):
        if t < seconds / 2:
            yield t, t, t + 0.3, backup, station
            yield t + 0.1, t + 0.3, t + 0.4, db, station
            yield t + 0.2, t + 0.4, t + 0.45, web, station
        yield t + 0.5, t + 0.5, t + 1, batch, station


def procession(names, seconds=4, station="a"):
    """Each second all arrive at once, and are served in turn for 10 ms."""
    return [(t, t + turn / 100, t + (turn + 1) / 100, name, station)
            for t in range(seconds) for turn, name in enumerate(names)]


def assert_it_fits(chromium):
    for width in (1280, 400):
        chromium.emulate(width=width)
        assert chromium.evaluate(MISPLACED_LABELS) == []
        assert chromium.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("seconds", [100, 1000], ids=["a column a second", "columns merged"])
def test_the_layers_read_true_against_the_axis(chromium, show, seconds):
    show(night(seconds), "--by", "program", "--every", 1)
    assert chromium.evaluate(OWNER_LAYERS % 0.253) == pytest.approx(
        {"batch": 0.5, "backup": 0.3, "db": 0.3, "web": 0.25}, abs=0.01)
    assert chromium.evaluate(OWNER_LAYERS % 0.753) == pytest.approx({"batch": 0.5}, abs=0.01)


def test_the_matrix_and_the_sentence_blame_who_held_the_server(chromium, show):
    page = show(night())
    assert chromium.evaluate(MATRIX) == {
        "db": {"waited": "10.0s", "backup": "100% 10.0s"},
        "web": {"waited": "10.0s", "backup": "50.0% 5.00s", "db": "50.0% 5.00s"}}
    assert "db waited 10.0s for queue:a; backup caused 100% of that (10.0s)." in chromium.texts(
        "#findings .blame")
    assert chromium.texts(".owners tbody tr:first-child td") == [
        "batch", "0.500", "1.00/s", "500ms", "0"]
    assert [sent["request"]["url"] for sent in chromium.seen("Network.requestWillBeSent")] == [
        page.as_uri()]
    assert chromium.seen("Log.entryAdded") == []
    assert_it_fits(chromium)


def test_each_station_has_its_sentence_once(chromium, show):
    show([job for number in range(5) for job in night(10 + 2 * number, f"s{number}")])
    said = [f"db waited {1 + number / 5:.2f}s for queue:s{number}" for number in range(5)]

    def told(where):
        return [text.partition(";")[0] for text in chromium.texts(f"{where} .blame")
                if text.startswith("db")]

    assert told("#findings") == said[:1:-1]
    assert sorted(told("details")) == said[:2]
    assert len(chromium.texts(".matrix")) == 5


def test_owners_past_the_eighth_are_the_rest_and_nothing_is_lost(chromium, show):
    """The nth of 50 is present for n times 10 ms a second, and waits 10 ms for each before it."""
    show(procession([f"o{n}" for n in range(1, 51)]),
         "--by", "program", "--every", 1, "--to", 3)
    assert chromium.evaluate(OWNER_LAYERS % 0.3) == pytest.approx(
        {**{f"o{n}": n / 100 for n in range(43, 51)}, "the rest": 42 * 43 / 200}, abs=0.05)
    matrix = chromium.evaluate(MATRIX)
    assert list(matrix) == [*(f"o{n}" for n in range(50, 42, -1)), "the rest"]
    assert matrix["the rest"]["waited"] == f"{3 * 41 * 42 / 200:.1f}s"
    assert matrix["o50"]["the rest"] == f"{41 / 49:.1%} {3 * 41 / 100}s"
    for row in matrix.values():
        assert sum(float(cell.partition("%")[0]) for cell in row.values()
                   if "%" in cell) == pytest.approx(100, abs=0.5)
    assert_it_fits(chromium)


def test_a_slight_cause_has_no_column(chromium, show):
    show([(0, 0, 0.995, "hog", "a"), (0, 0.995, 1, "slight", "a"), (0, 1, 2, "victim", "a")])
    assert chromium.evaluate(MATRIX)["victim"] == {
        "waited": "1.00s", "hog": "99.5% 995ms", "the rest": "0.50% 5.00ms"}


def test_a_steady_owner_keeps_its_layer_among_thousands_that_pass(chromium, show):
    """In any one second it is the smallest of 16, and in any column the largest."""
    jobs = [(t, t, t + 0.1, "steady", "a") for t in range(1000)]
    jobs += [(t, t, t + 0.12, f"o{(15 * t + i) % 3000}", "a")
             for t in range(1000) for i in range(15)]
    show(jobs, "--by", "program", "--every", 1)
    for share in (0.103, 0.903):
        layers = chromium.evaluate(OWNER_LAYERS % share)
        assert (layers["steady"], sum(layers.values())) == pytest.approx((0.1, 1.9), abs=0.02)


def test_an_owner_has_one_colour_and_shares_it_in_no_plot(chromium, show):
    show([job for first in range(0, 12, 3) for job in procession(
        [f"o{n}" for n in range(first, first + 8)], station=f"s{first}")])
    papers = set()
    for scheme in ("light", "dark"):
        chromium.emulate(scheme=scheme)
        legends = chromium.evaluate(COLOURS)
        assert [len({colour for _, colour in legend}) for legend in legends] == [8] * 4
        pairs = frozenset(tuple(key) for legend in legends for key in legend)
        assert len(pairs) == 17
        papers.add(pairs)
    assert len(papers) == 2


def test_names_stay_text(chromium, show):
    names = ["</svg></table><u>R&amp;D</u><!--", "\" data-mark='1' x=\"", "</style><u>%s%n",
             "é 数据 נתונים"]
    show(night(10, names=names))
    assert chromium.texts("u, [data-mark]") == [] and chromium.texts("footer")
    for place in (".legend", ".owners"):
        assert sorted(chromium.texts(f"{place} bdi")) == sorted(names)
    assert set(chromium.evaluate(
        "[...document.querySelectorAll('.owner')].map(e => e.title)")) == set(names)
    assert set(chromium.evaluate(MATRIX)[names[2]]) == {"waited", names[0], names[1]}
    assert any(text.startswith(f"{names[1]} waited 1.00s for queue:a; {names[0]} caused")
               for text in chromium.texts(".blame"))


def test_no_name_turns_the_text_around_it(chromium, show):
    text = show(night(10, names=["a\u202eb", "c\u2067d", "e\033[2Jf", "g"])).read_text()
    assert len(chromium.texts(".legend bdi")) == 4
    assert not set(text) & set("\u202e\u2067\033")


def test_long_names_fit_and_stay_apart(chromium, show):
    names = [f"{'W' * 55}{number}{'W' * 55}" for number in range(10)]
    show(procession(names))
    assert len(set(chromium.texts(".legend bdi"))) == 8
    assert chromium.texts(".owners small") == names[:1:-1]
    assert chromium.evaluate("(e => e.scrollWidth - e.clientWidth)"
                             "(document.querySelector('.matrix').parentNode)") == 0
    assert_it_fits(chromium)
    chromium.emulate(width=690, media="print")  # A4 within its margins.
    assert chromium.evaluate("document.documentElement.scrollWidth") <= 690


def test_where_nobody_waits_it_says_so(chromium, show):
    text = show([(t, t, t + 0.5, "alone", "a") for t in range(5)]).read_text()
    assert chromium.texts(".matrix, .blame") == [] and "nobody delayed anybody" in text
    assert "nan" not in text.lower()


def test_without_by_the_page_has_no_owners(show):
    assert "owner" not in show(night(10), "--by", "none").read_text().partition("<h2")[2]
