"""The life of an alert as its channels see it, with a real SMTP server and a webhook receiver on loopback."""

import logging

import pytest

from cogenledger.alerts.delivery import BURST, NotificationSender, deliver
from cogenledger.plant.document import PlantError
from cogenledger.plant.loader import load_plant, parse_plant
from cogenledger.services.alerts import SilenceEntry, acknowledge, create_silence, end_silence, list_alerts
from cogenledger.services.channels import channel_statuses, send_test
from cogenledger.store.sql import run
from tests.alerts.conftest import METERS
from tests.alerts.support import gaps, queued, report, standing
from tests.support.processes import free_port, wait_for
from tests.support.receivers import mail_server, mail_url, webhook
from tests.support.sites import edit, move

UNUSED = "alerts:\n  channels:\n    hook: json://127.0.0.1:9\n"
OPENED, REMINDER, RESOLVED = (("hook", occasion) for occasion in ("opened", "reminder", "resolved"))


def lose_a(site, **length):
    move(site, **(length or {"seconds": 31}))
    report(site, "b")
    return gaps(site)


def regain_a(site):
    report(site, "a", "b")
    return gaps(site)


def test_reminders_until_it_is_acknowledged_and_across_a_restart(two_meters, make_site):
    site = two_meters(UNUSED)
    (alert,) = lose_a(site)
    restarted = make_site(site.settings.plant_file, database_url=site.settings.database_url)
    restarted.now_us = site.now_us
    assert lose_a(restarted, hours=11) == [alert]
    assert queued(site) == [OPENED]
    lose_a(restarted, hours=2)
    assert queued(site) == [OPENED]  # No reminder is put behind a message that still waits.
    with site.engine.begin() as connection:
        run(connection, "UPDATE outbox SET sent_at = queued_at")
    lose_a(restarted, hours=12)
    assert queued(site) == [OPENED, REMINDER]
    with site.engine.begin() as connection:
        run(connection, "UPDATE outbox SET sent_at = queued_at")
    acknowledge(restarted, alert.id, "Asha")
    lose_a(restarted, hours=13)
    regain_a(restarted)
    assert queued(site) == [OPENED, REMINDER, RESOLVED]


def test_a_meter_that_comes_and_goes_is_one_alert_and_four_messages(two_meters):
    site = two_meters(UNUSED)
    for _ in range(6):
        lose_a(site)
        for _ in range(4):
            move(site, seconds=20)
            regain_a(site)
    (alert,) = list_alerts(site)
    assert (alert.state, alert.reopened) == ("open", 3)
    for _ in range(2):
        move(site, seconds=100)
        assert regain_a(site) == []
    assert queued(site) == [OPENED, RESOLVED, OPENED]
    move(site, hours=1)
    regain_a(site)
    assert queued(site) == [OPENED, RESOLVED, OPENED, RESOLVED]
    assert lose_a(site)[0].id != alert.id


def test_routing_by_severity_and_kind(two_meters):
    site = two_meters(
        UNUSED + "    pager: {url: 'json://127.0.0.1:9', severity: critical, resolved: false}\n"
        "    office: {url: 'json://127.0.0.1:9', severity: info, kinds: [calibration_due]}\n"
        "  severity: {gap: warning}\n"
    )
    lose_a(site)
    assert queued(site) == [OPENED]
    edit(site, "{gap: warning}", "{gap: critical}")
    gaps(site)
    regain_a(site)
    assert queued(site) == [OPENED, OPENED, ("pager", "opened"), RESOLVED]
    edit(site, "{gap: critical}", "{gap: off}")
    assert lose_a(site) == []


def test_a_silence_holds_messages_back_until_it_ends(two_meters):
    site = two_meters(UNUSED)
    create_silence(site, SilenceEntry(meters=["a"], duration="1 h", reason="New sensor"), "Asha")
    assert lose_a(site)[0].silenced
    regain_a(site)
    lose_a(site)
    assert queued(site) == []
    assert not lose_a(site, hours=1)[0].silenced
    assert queued(site) == [OPENED]

    other = create_silence(site, SilenceEntry(kinds=["gap"], duration="1 day", reason="Rewiring"), "Asha")
    move(site, seconds=31)
    assert [each.silenced for each in gaps(site)] == [True, True]
    end_silence(site, other.id, "Asha")
    gaps(site)
    assert queued(site) == [OPENED, OPENED]


def test_a_dead_mail_server_loses_nothing(two_meters, caplog):
    port = free_port()
    site = two_meters(f"alerts:\n  channels:\n    mail: {mail_url(port)}\n")
    lose_a(site)
    regain_a(site)
    for _ in range(5):
        move(site, seconds=300)
        report(site, "a", "b")
        deliver(site, "mail")
    assert list(standing(site)) == [("channel_failing", "mail")]
    assert [(each.waiting, each.error) for each in channel_statuses(site)] == [
        (2, 'Connection error while submitting email to "...".')
    ]
    assert sum("The channel mail failed" in line for line in caplog.messages) == 1
    with mail_server(port) as mail:
        deliver(site, "mail")
        assert mail.received == []  # not before the pause is over
        move(site, seconds=300)
        report(site, "a", "b")
        for _ in range(2):
            deliver(site, "mail")
    subjects = [each["Subject"] for each in mail.received]
    assert subjects == ["[Works] Critical: No readings, a", "[Works] Resolved: No readings, a"]
    assert standing(site) == {}


def test_a_channel_that_hangs_delays_no_other(two_meters):
    with webhook() as stuck, webhook() as hook:
        stuck.gate.clear()
        site, sender = (
            two_meters(f"alerts:\n  channels:\n    stuck: {stuck.url}\n    hook: {hook.url}\n"),
            NotificationSender(),
        )
        lose_a(site)
        regain_a(site)
        wait_for(lambda: sender(site) or len(hook.received) == 2)
        deliver(site, "stuck")  # Another process must not send what is on its way.
        assert stuck.received == []
        stuck.gate.set()
        wait_for(lambda: sender(site) or not any(each.waiting for each in channel_statuses(site)))
    assert (
        [each["type"] for each in hook.received] == [each["type"] for each in stuck.received] == ["failure", "success"]
    )


def test_many_alerts_are_few_messages(two_meters):
    meters = "".join(
        f"  m{n}: {{kind: gauge, unit: degC, interval: 10 s, max_gap: {60 + 2 * n} s}}\n" for n in range(30)
    )
    with webhook() as hook:
        site = two_meters(f"{meters}alerts:\n  channels:\n    hook: {hook.url}\n")
        report(site, *site.plant.meters)
        for seconds in (80, *[2] * 20, 60):
            move(site, seconds=seconds)
            report(site, "a", "b")
            gaps(site)
            deliver(site, "hook")
    assert hook.received[0]["title"] == "[Works] Critical: 10 open alerts"
    assert len(hook.received) == BURST + 1
    text = "".join(each["message"] for each in hook.received)
    assert [text.count(f"m{n} has sent no reading") for n in range(30)] == [1] * 30


def test_names_and_notes_stay_text(two_meters):
    note = '<b>bold</b> & <a href="x">link</a> *star* {braces} %s @everyone'
    with mail_server() as mail, webhook() as hook:
        site = two_meters(
            f"alerts:\n  channels:\n    mail: {mail.url}&format=html\n    chat: {hook.url}&format=markdown\n"
        )
        edit(site, "name: Works", 'name: "<i>Works</i>\\r\\nBcc: other@example.com"')
        acknowledge(site, lose_a(site)[0].id, "Asha", note)
        regain_a(site)
        deliver(site, "mail")
        deliver(site, "chat")
    last = mail.received[-1]
    assert last["Bcc"] is None
    assert last["Subject"].startswith("[<i>Works</i> Bcc: other@example.com] Resolved")
    html = last.get_body(["html"]).get_content()
    assert "&lt;b&gt;bold&lt;/b&gt;" in html
    assert not any(tag in html for tag in ("<b>", "<a ", "<i>"))
    chat = hook.received[-1]["message"]
    assert r"\*star\*" in chat
    assert not any(markup in chat for markup in ("<b>", "@everyone"))


def test_a_channels_url_is_neither_stored_nor_logged(two_meters, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "cogenledger")
    with webhook() as hook:
        hook.status = 500
        monkeypatch.setenv("HOOK_KEY", "variable-secret")
        urls = [hook.url.replace("/hook", path) for path in ("/literal-secret", "/${HOOK_KEY}", "/${UNSET_KEY}")]
        site = two_meters("alerts:\n  channels:\n" + "".join(f"    c{n}: {url}\n" for n, url in enumerate(urls)))
        lose_a(site)
        for name in site.plant.alerts.channels:
            deliver(site, name)
        errors = [each.error for each in send_test(site, "Asha")]
    assert "error=500" in errors[0]
    assert "UNSET_KEY is not set" in errors[2]
    with site.engine.connect() as connection:
        tables = ("outbox", "alerts", "audit_log", "plant_versions")
        stored = str([run(connection, f"SELECT * FROM {table}").all() for table in tables])
    assert "secret" not in stored + caplog.text + str(errors)
    assert len(parse_plant(site.plant.document.public_text).alerts.channels) == 3


@pytest.mark.parametrize(
    ("section", "problem"),
    [
        ("channels: {ops: 'nothing://user:secret@127.0.0.1'}", "alerts.channels.ops: Apprise cannot use this URL"),
        ("channels: {ops: {url: 'json://127.0.0.1', kinds: [gaps]}}", "Did you mean gap?"),
        ("severity: {frozen: loud}", "alerts.severity.frozen: must be 'off', 'info'"),
        ("remind_every: {critical: soon}", "alerts.remind_every.critical"),
        ("may_stand_still: [aa]", "'aa' is not under `meters`"),
        ("check_meters: {a: {against: a}}", "names a meter twice"),
        ("check_meters: {a: {against: c}}", "a is in degC and c in bar, which do not convert"),
        ("check_meters: {a: {against: [b, c]}}", "gauges cannot be added up"),
    ],
)
def test_mistakes_in_the_section_are_refused_with_their_line(tmp_path, caplog, section, problem):
    (path := tmp_path / "plant.yaml").write_text(
        f"{METERS}  c: {{kind: gauge, unit: bar, interval: 1 s}}\nalerts:\n  {section}\n"
    )
    with pytest.raises(PlantError, match=r"plant\.yaml:9: ") as refusal:
        load_plant(path)
    assert problem in str(refusal.value)
    assert "secret" not in str(refusal.value) + caplog.text
