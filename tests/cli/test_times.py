"""Times that a view prints can be given back to --from and --to, and ranges are clipped aloud."""
import os
import random
import re
import shutil
from datetime import datetime, timedelta, timezone

import pytest

from lab.opstat import BUILD, OPSTAT, ROOT, run, run_json
from lab.processes import sh
from lab.terminal import terminal
from lab.traces import Event, blkparse_line

# POSIX rules, which need no tzdata, and their offsets in winter.
NEW_YORK = "EST5EDT,M3.2.0,M11.1.0"
INDIA = "IST-5:30"
ZONES = {"UTC0": 0, NEW_YORK: -300, INDIA: 330, "NST3:30": -210, "<+14>-14": 840}
START = datetime(2026, 1, 15, 14, tzinfo=timezone.utc)

each_zone = pytest.mark.parametrize("zone", ZONES)


def in_zone(zone):
    return {"env": dict(os.environ, TZ=zone)}


def local(moment, zone, timespec="seconds"):
    there = moment.astimezone(timezone(timedelta(minutes=ZONES[zone])))
    return there.isoformat(timespec=timespec).replace("+00:00", "Z")


def report(zone, *words):
    done = run("report", *words, **in_zone(zone))
    assert done.returncode == 0, done.stderr
    return done


def headings(done):
    return re.findall(r"^(?:Whole run: )?(?:from )?(\S+), .*\nstation ", done.stdout, re.M)


def write_jobs(folder, arrivals, latency=0.5):
    path = folder / "jobs.csv"
    path.write_text("arrival,latency\n" + "".join(
        f"{each.isoformat() if isinstance(each, datetime) else each},{latency}\n"
        for each in arrivals))
    return path


@pytest.fixture
def jobs(tmp_path):
    """Half a second of work each second, for 5.5 s from START."""
    return write_jobs(tmp_path, [START + timedelta(seconds=i) for i in range(6)])


@pytest.fixture
def recording(tmp_path):
    """Its intervals last about 250 ms, and start at odd nanoseconds."""
    return shutil.copy(ROOT / "tests/data/version1.opstat", tmp_path / "recording")


def counts(step):
    """Not all figures, because capacity is learnt from the steps before as well."""
    return step["start"], step["seconds"], [each["levels"] for each in step["stations"]]


def assert_headings_paste(zone, path, every):
    """Each heading, as --from, gives its own step first, and as --to, the steps before it."""
    steps = run_json("report", path, "--every", every)
    printed = headings(report(zone, path, "--every", every))[:len(steps)]
    assert len(printed) == len(steps) > 1
    for index, heading in enumerate(printed):
        done = report(zone, path, "--every", every, "--from", heading)
        assert (headings(done)[0], done.stderr) == (heading, "")
        first = run_json("report", path, "--every", every, "--from", heading)[0]
        assert counts(first) == counts(steps[index])
    assert len(run_json("report", path, "--every", every, "--to", printed[-1])) == len(steps) - 1
    return printed


@each_zone
def test_the_table_prints_local_time_with_its_offset(jobs, zone):
    assert assert_headings_paste(zone, jobs, 2) == [
        local(START + timedelta(seconds=i), zone) for i in (0, 2, 4)]
    assert f"Whole run: {local(START, zone)}, 5.50s" in report(
        zone, jobs, "--every", 2, "--jobs", 6).stdout


@each_zone
def test_parts_of_a_heading_paste_too(jobs, zone):
    heading = local(START + timedelta(seconds=2), zone)
    for text in (heading + ",", heading.replace("T", " "), heading.partition("T")[2], "14:00:02"):
        done = report(zone, jobs, "--from", text)
        assert done.stdout.startswith(f"{heading}, 3.50s\n") and not done.stderr, text


@pytest.mark.parametrize("zone, every", [(NEW_YORK, 0.25), (INDIA, 0.5)])
def test_the_headings_of_a_recording_paste(recording, zone, every):
    first = assert_headings_paste(zone, recording, every)[0]
    start = datetime.fromisoformat(run_json("report", recording)[0]["start"][:23] + "+00:00")
    assert first == local(start, zone, "milliseconds")


def test_a_time_of_day_cut_to_milliseconds_is_not_taken_for_the_next_day(tmp_path):
    path = write_jobs(tmp_path, [START + timedelta(microseconds=700300), START + timedelta(days=2)])
    done = report(INDIA, path, "--from", "19:30:00.700+05:30")
    assert (headings(done), done.stderr) == (["2026-01-15T19:30:00.700300+05:30"], "")


def test_the_hour_that_summer_time_repeats_is_told_apart(tmp_path):
    first = datetime(2026, 11, 1, 5, 30, tzinfo=timezone.utc)
    path = write_jobs(tmp_path, [first, first + timedelta(minutes=90)])
    assert assert_headings_paste(NEW_YORK, path, "1h") == [
        "2026-11-01T01:30:00-04:00", "2026-11-01T01:30:00-05:00"]
    assert headings(report(NEW_YORK, path, "--from", "01:30-05:00")) == [
        "2026-11-01T01:30:00-05:00"]


def test_dates_before_1970(tmp_path):
    path = write_jobs(tmp_path, ["1969-12-31T23:59:58.25Z", "1969-12-31T23:59:59.25Z"])
    assert assert_headings_paste(INDIA, path, 1) == [
        "1970-01-01T05:29:58.250+05:30", "1970-01-01T05:29:59.250+05:30"]
    assert headings(report("UTC0", path, "--from", "-1s")) == ["1969-12-31T23:59:58.750Z"]


def test_an_offset_with_seconds_gives_way_to_utc(jobs):
    assert headings(report("AMT-0:19:32", jobs)) == ["2026-01-15T14:00:00Z"]


@pytest.mark.parametrize("arrivals, expected", [
    (["12.345678", "13.5"], ["12.345678s", "13.345678s"]),
    (["-1.25", "0"], ["-1.250000s", "-0.250000s"]),
    (["99999999.000000001", "100000000.5"], ["99999999.000000001s", "100000000.000000001s"])])
def test_a_clock_without_dates(tmp_path, arrivals, expected):
    assert assert_headings_paste(INDIA, write_jobs(tmp_path, arrivals), 1) == expected


def test_a_block_trace(tmp_path):
    path = tmp_path / "trace"
    path.write_text("".join(
        blkparse_line(Event(7_000_000_123 + i * 40_000 + delay, action, "R", 8 * i, 8))
        for i in range(4) for delay, action in [(0, "D"), (30_000, "C")]))
    assert assert_headings_paste(NEW_YORK, path, "100us") == ["7.000000123s", "7.000100123s"]
    assert report(NEW_YORK, path, "--to", 8).stderr == (
        "opstat: --to 8 is after the file's end, so the range is clipped to 7.000150123s\n")
    assert "no dates or zones" in run("report", path, "--from", "00:00:07Z").stderr


def test_any_start_in_any_zone_pastes(tmp_path):
    draw = random.Random(1)
    for _ in range(25):
        start = START + timedelta(microseconds=draw.randrange(-4 * 10**15, 2 * 10**15))
        minutes = draw.randrange(-14 * 60, 14 * 60, 15)
        zone = f"XXX{'-' if minutes > 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
        path = write_jobs(tmp_path, [start, start + timedelta(seconds=1)])
        printed = datetime.fromisoformat(
            assert_headings_paste(zone, path, 1)[0].replace("Z", "+00:00"))
        assert (printed, printed.utcoffset()) == (start, timedelta(minutes=minutes))


@pytest.mark.parametrize("zone", [NEW_YORK, INDIA])
def test_the_title_of_top_pastes(jobs, recording, zone):
    for path in (jobs, recording):
        top = ["env", f"TZ={zone}", OPSTAT, "top", path, "--interval", 1]
        with terminal(*top) as screen:
            screen.wait_for("opstat  1/")
            screen.press("Right")
            title = screen.wait_for("opstat  2/")[0].split()[2].rstrip(",")
        assert title[:19] + title[-6:] == local(datetime.fromisoformat(
            run_json("report", path, "--every", 1)[1]["start"][:19] + "+00:00"), zone)
        with terminal(*top, "--from", title) as screen:
            assert screen.wait_for("opstat  1/")[0].split()[2] == title + ","


@each_zone
def test_the_times_of_a_page_paste(tmp_path, zone):
    """Twenty jobs a second for 20 s, which are slow in the eighth."""
    path = tmp_path / "jobs.csv"
    path.write_text("arrival,latency\n" + "".join(
        f"{(START + timedelta(seconds=i / 20)).isoformat()},{0.04 if i // 20 == 7 else 0.001}\n"
        for i in range(400)))
    page = report(zone, path, "--format", "html", "--every", 1).stdout
    assert f"observed from {local(START, zone)}<" in page
    slowest = re.search(r"slowest in the 1.00s from (\S+),", page)[1]
    assert slowest == local(START + timedelta(seconds=7), zone)
    (second,) = run_json("report", path, "--from", slowest, "--to", "+7.99")
    assert second["stations"][0]["response_time"] == pytest.approx(0.04)
    assert f">time (UTC{local(START, zone)[19:].strip('Z')})<" in page
    assert f">{local(START + timedelta(seconds=5), zone)[11:19]}<" in page


def test_ticks_fall_on_round_local_times(tmp_path):
    path = write_jobs(tmp_path, [START + timedelta(hours=i) for i in range(10)])
    page = report(INDIA, path, "--format", "html").stdout
    ticks = re.search(r"<g class=x>(.*?)</g>", page)[1]
    assert re.findall(r">([^<]+)</text>", ticks) == ["20:00", "22:00", "Jan 16", "02:00", "04:00"]


def test_a_range_is_clipped_with_a_remark(jobs):
    done = report(NEW_YORK, jobs, "--from", "09:00:01", "--to", "10:00-05:00")
    assert done.stdout == report(NEW_YORK, jobs).stdout
    assert done.stderr.splitlines() == [
        "opstat: --from 09:00:01 is before the file's start, so the range is clipped to "
        "2026-01-15T09:00:00-05:00 "
        "(a time without a zone is read as UTC: add -05:00 for local time)",
        "opstat: --to 10:00-05:00 is after the file's end, so the range is clipped to "
        "2026-01-15T09:00:05.500-05:00"]
    assert report("UTC0", jobs, "--to", "15:00").stderr.endswith(" 2026-01-15T14:00:05.500Z\n")


def test_the_ends_that_remarks_give_draw_no_remark(jobs, recording):
    for path in (jobs, recording):
        done = report(INDIA, path, "--from", "-1h", "--to", "+1h")
        start, end = re.findall(r"clipped to (\S+)", done.stderr)
        again = report(INDIA, path, "--from", start, "--to", end)
        assert (again.stdout, again.stderr) == (done.stdout, "")


def test_a_range_that_misses_the_file_says_how_it_was_read(jobs):
    done = run("report", jobs, "--from", "19:30:01", **in_zone(INDIA))
    assert done.returncode == 2
    assert ("runs from 2026-01-15T19:30:00+05:30 to 2026-01-15T19:30:05.500+05:30 "
            "(a time without a zone is read as UTC") in done.stderr


def test_the_remark_reaches_users_of_predict_and_top(jobs):
    done = run("predict", jobs, "--jobs", 6, "--to", "+1h")
    assert done.returncode == 0 and "after the file's end" in done.stderr
    with terminal(OPSTAT, "top", jobs, "--to", "+1h") as screen:
        screen.wait_for("after the file's end")
        screen.press("Down")
        screen.wait(lambda lines: "after the file's end" not in "".join(lines))
        screen.press("q")
        assert "after the file's end" in "".join(screen.wait_for("exit status 0"))


def test_the_remark_reaches_users_of_the_library(jobs, tmp_path):
    source = tmp_path / "client.c"
    source.write_text("""#include <opstat.h>
        #include <stdio.h>
        int main(int count, char **words) {
            struct opstat *opstat = opstat_new();
            int failed = opstat_set(opstat, "from", words[2]) ||
                         opstat_open_file(opstat, words[1]) || puts(opstat_note(opstat, 0)) < 0;
            opstat_free(opstat);
            return failed;
        }""")
    sanitizers = ["-fsanitize=address,undefined"] if "sanitize" in (
        BUILD / "flags").read_text() else []
    sh("cc", *sanitizers, "-I", ROOT / "include", source, "-o", tmp_path / "client",
       "-L", BUILD, "-lopstat", f"-Wl,-rpath,{BUILD.resolve()}")
    assert sh("env", f"TZ={INDIA}", tmp_path / "client", jobs, "19:29+05:30").strip().endswith(
        "before the file's start, so the range is clipped to 2026-01-15T19:30:00+05:30")


def test_a_job_csv_takes_no_zone_on_a_time_of_day(tmp_path):
    done = run("report", write_jobs(tmp_path, ["09:00:00-05:00"]))
    assert done.returncode == 2 and "is not a time" in done.stderr
