from tailwatch.alerts.outbox import Outbox

ALERT = (
    b'{"id":"var_limit|2024-03-04|A","kind":"var_limit","severity":"warning","symbol":"A","date":"2024-03-04",'
    b'"message":"Over its limit.","time":"2024-03-04T21:00:05Z","status":"firing","model":"fhs","level":0.99}'
)
FORMAT_1 = {
    "alert/sent/": b'[1,{"desk":7,"pager":8}]',
    "alert/queued-7/": b"[1,%b]" % ALERT,
    "alert/recent/": b"[1,[%b]]" % ALERT,
    "alert/firing-0123456789abcdef01234567/": b'[1,["var_limit|A",%b]]' % ALERT,
}


def test_an_outbox_stored_in_format_1_opens_whole():
    outbox = Outbox(FORMAT_1, ["desk", "pager"], limit=100)
    (alert,), _ = outbox.unsent("desk", 10)
    assert (alert.id, alert.message, alert.level) == ("var_limit|2024-03-04|A", "Over its limit.", 0.99)
    assert outbox.backlog("pager") == 0
    assert outbox.conditions == {"var_limit|A": alert} and outbox.recent == (alert,)
