import math

import numpy as np
import pytest

from tailwatch.core.ticks import DAY, HOUR, MINUTE, SECOND
from tests.support.market import Run, at, scaled, seasoned, walk

MONDAY = walk("2024-03-04", volatility=0.005)
TUESDAY = walk("2024-03-05", MONDAY[-1][2], seed=1, volatility=0.005)


def last_close(run):
    return run.of("close")[-1]


@pytest.mark.parametrize("factor", [10, 0.1, 0.01])
@pytest.mark.parametrize("row", [0, 1, 200, 388, 389])
@pytest.mark.parametrize("start", [Run, seasoned])
def test_a_slipped_decimal_point_is_set_aside_anywhere_in_the_day(start, row, factor):
    found = start().ticks(scaled(MONDAY, factor, row, row + 1) + TUESDAY).end()
    assert found.events == start().ticks(MONDAY[:row] + MONDAY[row + 1 :] + TUESDAY).end().events
    assert found.set_aside == {"wild_price": 1}
    assert not found.of("intraday_breach")


def test_slips_at_one_close_and_the_next_open_do_not_confirm_each_other():
    run = seasoned().ticks(scaled(MONDAY + TUESDAY, 10, 389, 391)).end()
    assert run.set_aside == {"wild_price": 2}


def test_a_repeated_slip_is_not_its_own_witness():
    wild = scaled(MONDAY, 0.1)[200]
    run = seasoned().ticks(MONDAY[:200] + [wild] * 10 + MONDAY[201:]).end()
    assert not run.of("intraday_breach")
    assert last_close(run)["rv"] < 1e-4


def test_three_slips_in_a_row_are_set_aside():
    assert seasoned().ticks(scaled(MONDAY, 0.1, 200, 203)).end().set_aside == {"wild_price": 3}


def test_a_lone_print_five_percent_off_raises_no_breach():
    run = seasoned().ticks(scaled(MONDAY, 0.95, 200, 201)).end()
    assert (run.set_aside, run.of("intraday_breach")) == ({"wild_price": 1}, [])


@pytest.mark.parametrize("row", [0, 200, 388])
@pytest.mark.parametrize("factor", [0.8, 0.3])
def test_a_fall_that_holds_is_believed_from_its_first_tick(row, factor):
    row = min(row, 386) if factor < 0.5 else row
    rows = scaled(MONDAY, factor, row)
    run = seasoned().ticks(rows).end()
    assert not run.set_aside
    assert last_close(run)["return"] == pytest.approx(math.log(rows[-1][2] / 100))
    assert run.of("intraday_breach", level=0.99)[0]["return"] == pytest.approx(math.log(rows[row][2] / 100))
    assert len(run.of("exceedance", date="2024-03-04")) == 2


def test_a_flash_crash_over_some_minutes_is_believed():
    depth = np.zeros(390)
    depth[200:211] = [0.03, 0.07, 0.12, 0.18, 0.2, 0.19, 0.15, 0.1, 0.06, 0.03, 0.01]
    rows = [(symbol, time, price * (1 - fall)) for (symbol, time, price), fall in zip(MONDAY, depth, strict=True)]
    run = seasoned().ticks(rows).end()
    assert not run.set_aside
    grid = np.log([rows[0][2], *(price for _, _, price in rows[4::5])])
    assert last_close(run)["rv"] == pytest.approx(np.sum(np.diff(grid) ** 2))
    assert len(run.of("intraday_breach", level=0.99)) == 1
    assert not run.of("exceedance", date="2024-03-04")


def test_a_crash_in_the_last_print_is_believed_and_flagged():
    run = seasoned().ticks(scaled(MONDAY, 0.85, 389)).end()
    assert last_close(run)["close"] == MONDAY[-1][2] * 0.85
    assert [alert["cause"] for alert in run.of("data_alert")] == ["unconfirmed_close"]


def test_a_symbol_that_trades_once_a_day_is_believed_on_its_second_day_at_a_new_level():
    once = [("A", at(f"2024-03-0{date} 15:58"), 25.0) for date in (5, 6, 7)]
    run = Run().ticks(MONDAY + once).end()
    assert [close["date"] for close in run.of("close", close=25.0)] == ["2024-03-06", "2024-03-07"]


@pytest.mark.parametrize("price", [0.0, -5.0, math.nan, math.inf, 1e300])
def test_an_impossible_price_is_set_aside(price):
    run = Run().ticks([*MONDAY[:200], ("A", MONDAY[200][1], price), *MONDAY[200:]]).end()
    assert run.set_aside == {"bad_price": 1}
    assert run.events == Run().ticks(MONDAY).end().events


@pytest.mark.parametrize("shift", [3 * DAY, 400 * DAY, 50 * 365 * DAY, -400 * DAY, -30 * 365 * DAY])
@pytest.mark.parametrize("row", [0, 1, 200, 390, 780])
def test_a_stamp_far_in_the_future_or_the_past_closes_no_day(row, shift):
    rows = MONDAY + TUESDAY
    symbol, time, price = rows[min(row, 779)]
    run = Run().ticks([*rows[:row], (symbol, time + shift, price), *rows[row:]]).end()
    assert run.events == Run().ticks(rows).end().events


def test_a_bar_stamped_tomorrow_does_not_close_today():
    run = Run().ticks(MONDAY[:200] + TUESDAY[200:202] + MONDAY[200:]).end()
    assert run.events == Run().ticks(MONDAY).end().events


def test_a_burst_of_stamps_from_a_wrong_year_closes_no_day():
    burst = [(symbol, time + 365 * DAY, price) for symbol, time, price in MONDAY[200:206]]
    run = Run().ticks(MONDAY[:200] + burst + MONDAY[200:]).end()
    assert run.set_aside == {"wild_stamp": 6}
    assert run.events == Run().ticks(MONDAY).end().events


def test_live_no_number_of_ticks_from_the_future_closes_a_day():
    now = MONDAY[200][1]
    run = Run().ticks(MONDAY[:200], now).ticks(TUESDAY, now).clock(now + SECOND)
    assert (run.set_aside, run.events) == ({"wild_stamp": 390}, [])


def test_a_symbol_that_resumes_after_months_is_believed():
    run = seasoned().ticks(walk("2024-09-03")).end()
    assert not run.set_aside
    assert (last_close(run)["date"], last_close(run)["coverage"], last_close(run)["spans_days"]) == (
        "2024-09-03",
        1,
        True,
    )


def test_a_wide_quote_is_set_aside_but_a_lasting_change_of_spread_is_learnt():
    quotes = [(*row, 0.0002) for row in walk("2024-03-04", step=5 * SECOND)]
    once = [*quotes[:2000], (*quotes[2000][:3], 0.02), *quotes[2001:]]
    assert Run().ticks(once).set_aside == {"wide_quote": 1}
    for_good = [*quotes[:2000], *((*quote[:3], 0.004) for quote in quotes[2000:])]
    assert 0 < Run().ticks(for_good).set_aside["wide_quote"] < 50


def test_ticks_out_of_hours_are_counted_and_change_nothing():
    early = [("A", MONDAY[0][1] - HOUR + n * MINUTE, 90.0) for n in range(5)]
    late = [("A", MONDAY[-1][1] + HOUR + n * MINUTE, 90.0) for n in range(5)]
    run = Run().ticks(early + MONDAY + late + TUESDAY).end()
    assert run.set_aside == {"out_of_hours": 10}
    assert run.events == Run().ticks(MONDAY + TUESDAY).end().events


@pytest.mark.parametrize("shift", [-25 * 365 * DAY, 7 * 365 * DAY])
def test_a_first_bar_from_a_wrong_year_costs_only_itself(shift):
    wrong = [(symbol, time + shift, price) for symbol, time, price in MONDAY[:2]]
    assert Run().ticks(wrong + MONDAY + TUESDAY).end().events == Run().ticks(MONDAY + TUESDAY).end().events


def test_a_burst_of_stamps_from_next_week_does_not_close_today():
    burst = [(symbol, time + 7 * DAY, price) for symbol, time, price in MONDAY[200:208]]
    assert Run().ticks(MONDAY[:200] + burst + MONDAY[200:]).end().events == Run().ticks(MONDAY).end().events


def test_a_new_symbols_lone_stamp_from_a_wrong_year_closes_nobodys_partial_day():
    run = Run().ticks([*MONDAY[:200], ("Z", at("2031-03-04 12:00"), 5.0)]).end()
    assert (run.events, len(run.partial)) == ([], 1)


@pytest.mark.parametrize("path", [[0.96, 0.92, 0.88, 0.92, 0.96], [0.9, 0.8, 0.9], [0.99, 0.975, 0.94, 0.975]])
def test_the_sharp_bottom_of_a_crash_is_kept(path):
    rows = MONDAY
    for offset, factor in enumerate(path):
        rows = scaled(rows, factor, 300 + offset, 301 + offset)
    assert not seasoned().ticks(rows).end().set_aside


def test_the_last_close_of_a_history_judges_the_first_print():
    run = seasoned().ticks(scaled(MONDAY, 0.8, 0, 1)).end()
    assert (run.set_aside, run.of("intraday_breach")) == ({"wild_price": 1}, [])


def test_of_a_symbols_first_three_ticks_the_majority_wins():
    (close,) = Run().ticks(scaled(MONDAY[-3:], 10, 0, 1)).end().of("close")
    assert (close["open"], close["close"]) == (MONDAY[-2][2], MONDAY[-1][2])


def test_a_crash_is_believed_though_the_spreads_blow_out():
    rows = scaled(MONDAY, 0.8, 380)
    quotes = [(*row, 0.0004 if number < 380 else 0.02) for number, row in enumerate(rows)]
    assert last_close(seasoned().ticks(quotes).end())["close"] == pytest.approx(rows[-1][2], rel=0.02)
