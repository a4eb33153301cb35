import math
from datetime import date
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tickcov.stream import TickcovError
from tickcov.stream.files.actions import CorporateActions

from builders import WEEK, at, days, results

QUOTES = days(WEEK[:3])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", f"date,symbol,split,dividend\n{WEEK[2]},BBB,2.00E+00,\n".encode()),
        ("a.csv", "Actions\r\n\r\nTicker;Ex-Date;Split\r\nBBB;06.03.2024;2:1\r\n".encode("utf-16")),
        ("bbb.csv", b"19980102,0.9,0.5,1\n20240305,0.9,0.5,80\n20501231,0.9,1,0\n"),
    ],
    ids=["plain", "from a spreadsheet", "Lean"],
)
def test_a_listed_split_has_no_effect(cli, name, content):
    Path(name).write_bytes(content)
    split = QUOTES.copy()
    split.loc[(split.symbol == "BBB") & (split.ts > at(WEEK[2])), ["bid", "ask"]] /= 2
    found, expected = results(split, corporate_actions=name)[-1], results(QUOTES)[-1]
    assert_allclose(found.forecast.matrix, expected.forecast.matrix, rtol=1e-7)
    assert found.weights.trades == pytest.approx(expected.weights.trades, abs=1e-7)
    assert found.weights.flags == expected.weights.flags


def test_a_dividend_is_part_of_the_nights_return(cli):
    Path("a.csv").write_text(f"date,symbol,dividend\n{WEEK[1]},AAA,0.50\n")
    before, after, _ = (r.diagnostics.symbols["AAA"] for r in results(QUOTES, corporate_actions="a.csv"))
    assert after.overnight_return == pytest.approx(math.log(after.open_mid / (before.close_mid - 0.5)))


def test_leans_real_factor_files(data):
    actions = CorporateActions([str(data / "formats/lean/equity/usa/factor_files")])
    # AIG split 1 for 20 on 1 July 2009, and paid 10 cents from 10 September 2013.
    assert actions.adjusted("AIG", 1.16, date(2009, 6, 30), date(2009, 7, 1)) == pytest.approx(23.2)
    assert actions.adjusted("AIG", 49.19, date(2013, 9, 9), date(2013, 9, 10)) == pytest.approx(49.09, abs=0.001)
    assert actions.adjusted("AIG", 49.0, date(2013, 10, 7), date(2013, 10, 8)) == 49


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,symbol,split\n2024-03-06,A,half\n", "line 2: write a split"),
        ("date,split\n2024-03-06,2\n", "needs the columns"),
    ],
)
def test_a_faulty_table_is_named(cli, text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(TickcovError, match=f"a.csv: {cause}"):
        CorporateActions(["a.csv"])
