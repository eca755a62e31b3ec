"""Users, passwords, sessions and tokens."""

import re

from fastapi.testclient import TestClient

from cogenledger.cli import users as users_command
from cogenledger.metering.time import HOUR_US
from cogenledger.server.app import create_app
from cogenledger.store import users
from tests.support.commands import command
from tests.support.plants import us
from tests.support.processes import run, site_options
from tests.support.sites import audited
from tests.web.support import NOW, PASSWORD, Person, add_user, signed_in


def move_clock(site, hours):
    site.now_us = lambda: us(NOW) + int(hours * HOUR_US)


def test_the_first_admin_comes_from_the_command_line(site):
    person = Person(create_app(site))
    page = person.get("/")
    assert "cogenledger user create NAME --role admin" in page.text and "password" not in page.fields

    def user(*arguments, typed=None):
        return command("user", *arguments, *site_options(site), app=users_command.app, input=typed)

    run("user", "create", "Ann", "--role", "admin", *site_options(site), input=f"{PASSWORD}\n")
    assert person.sign_in("ann", next="/meters").path == "/meters"
    with site.engine.connect() as connection:
        assert users.find_user(connection, "ANN").password_hash.startswith("$argon2id$v=19$m=65536,")

    user("password", "ann", typed="some other words\n")
    assert person.get("/").path == "/sign-in"
    assert person.sign_in("ann", "some other words").path == "/"
    user("disable", "ann")
    assert person.get("/").path == "/sign-in"
    assert re.search(r"Ann +admin( +\d{4}-\d\d-\d\d){3}", user("list"))
    user("enable", "ann")
    assert person.sign_in("ann", "some other words").path == "/"


def test_wrong_passwords_are_throttled_without_locking_out_other_machines(site):
    add_user(site, "ann", "viewer")
    app = create_app(site)
    here, there = Person(app, "desk"), Person(app, "office")
    assert here.sign_in("nobody", "wrong").text == here.sign_in("ann", "wrong").text
    assert [here.sign_in("ann", "wrong").status for _ in range(5)] == [401] * 4 + [429]
    assert "Wait 15 minutes" in here.sign_in("ANN").text
    assert [each.subject for each in audited(site, "user.throttle")] == ["ann"]
    assert there.sign_in("ann").path == "/"
    move_clock(site, 0.26)
    assert here.sign_in("ann").path == "/"


def test_a_name_is_throttled_across_machines_too(site):
    add_user(site, "ann", "viewer")
    app = create_app(site)
    for desk in range(5):
        person = Person(app, f"desk {desk}")
        assert {person.sign_in("ann", "wrong").status for _ in range(5)} == {401}
    assert Person(app, "another desk").sign_in("ann").status == 429


def test_a_session_lasts_a_shift_and_a_wall_display_stays(site):
    app = create_app(site)
    person, wall = signed_in(site, app=app), signed_in(site, "viewer", app=app, wall="on")
    move_clock(site, 13)
    assert person.get("/").path == "/"
    move_clock(site, 15)
    assert person.get("/").path == "/sign-in"
    assert person.client.get("/", headers={"X-Refresh": "1"}).status_code == 401
    for days in (300, 600, 900):
        move_clock(site, 24 * days)
        assert wall.get("/wall").path == "/wall"


def test_the_cookie_is_hidden_from_scripts_and_dies_at_sign_out(site):
    add_user(site, "ann", "viewer")
    person = Person(app := create_app(site))
    person.client = TestClient(app, base_url="https://testserver")
    person.sign_in("ann")
    cookie = next(each for each in person.client.cookies.jar if each.name == "cogenledger_session")
    assert cookie.secure and cookie.has_nonstandard_attr("HttpOnly") and cookie.expires is None
    copy = TestClient(app, cookies={cookie.name: cookie.value})
    assert copy.get("/").url.path == "/"
    person.post("/sign-out")
    assert copy.get("/").url.path == "/sign-in"


def test_changing_ones_password_ends_the_other_sessions(site):
    app = create_app(site)
    here, there = signed_in(site, "viewer", app=app), Person(app)
    there.sign_in("viewer")
    new = {"password": "some other words", "repeated": "some other words"}
    assert "current password is wrong" in here.post("/account", new, current="wrong").text
    assert "differ" in here.post("/account", new | {"repeated": "x"}, current=PASSWORD).text
    assert "password is changed" in here.post("/account", new, current=PASSWORD).text
    assert there.get("/").path == "/sign-in"
    assert there.sign_in("viewer").status == 401


def test_an_admin_manages_users(site):
    admin = signed_in(site, app=(app := create_app(site)))
    for fields, refusal in [
        ({"password": "short"}, "10 to 256 characters"),
        ({"password": "a" * 12}, "too easy"),
        ({"role": "collector"}, "not a role for a user"),
        ({"name": "ADMIN"}, "exists"),
    ]:
        assert refusal in admin.post("/users", {"name": "bo", "role": "viewer", "password": PASSWORD} | fields).text
    admin.post("/users", name="bo", role="viewer", password=PASSWORD)
    bo = Person(app)
    bo.sign_in("bo")
    assert bo.get("/entries/new/reading").status == 403
    admin.post("/users/role", user="bo", role="operator")
    assert bo.get("/entries/new/reading").status == 200
    admin.post("/users/status", user="bo", status="disabled")
    assert bo.sign_in("bo").status == 401
    admin.post("/users/status", user="bo", status="enabled")
    admin.post("/users/password", user="bo", password=" spaces count ")
    assert bo.sign_in("bo", " spaces count ").path == "/"

    for action, fields in [("role", {"role": "viewer"}), ("status", {"status": "disabled"})]:
        page = admin.post(f"/users/{action}", fields, user="admin", back="/users")
        assert page.path == "/users" and "is the only admin" in page.text
    log = admin.get("/audit?q=user.").text
    assert all(f"User: {action}" in log for action in ("create", "role", "disable", "enable", "password", "sign in"))
    assert "Plant: store" not in log and PASSWORD not in log


def test_a_token_is_shown_once_and_can_be_revoked(site):
    admin = signed_in(site)
    token = re.search(r"cgl_\S+", admin.post("/tokens", name="erp", role="viewer").text)[0]
    assert token not in admin.get("/tokens").html

    def status():
        return admin.client.get("/api/v1/meters", headers={"Authorization": f"Bearer {token}"}).status_code

    assert status() == 200
    admin.post("/tokens/revocation", token="erp")
    assert status() == 401
