import asyncio
import json
from pathlib import Path

import pytest
from pydantic import create_model
from typer.testing import CliRunner

from app.base.problems import Refusal
from app.bonds.records import RECORD_FORMAT, content_id
from app.bonds.schema import BondToSave
from app.cli import cli
from app.jobs.records import pack
from app.jobs.store import JobStore
from app.references import Stores
from app.settings import Settings
from benchmarks.service import free_port
from pricing_core import Bond
from pricing_core.contract.terms import Coupon
from tests.app.jobs.test_store import work
from tests.app.portfolios.sample import read
from tests.bonds import SEASONED, priced

# What Redis held after each released format saved some bonds. Never regenerate these.
RELEASED = sorted(Path(__file__).parent.glob("format_*.json"))
TERMS = SEASONED["bond"]


def using(url, act):
    async def once():
        stores = Stores.at(url)
        try:
            return await act(stores)
        finally:
            await stores.close()

    return asyncio.run(once())


def save(url, name, bond=TERMS, **more):
    return using(url, lambda stores: stores.bonds.save(BondToSave(name=name, bond=bond, **more)))


def test_an_id_depends_on_the_terms_and_not_on_how_they_are_written():
    bond = Bond(**TERMS)
    spelled_out = dict(reversed(bond.model_dump(mode="json").items())) | {"face_value": 1e3}
    assert content_id(Bond(**spelled_out)) == content_id(bond)
    assert content_id(Bond(**TERMS | {"settlement_days": 1})) != content_id(bond)


def test_an_id_stays_the_same_when_a_release_adds_fields_with_defaults():
    coupon = create_model("Coupon", __base__=Coupon, added=(int, 0))
    later = create_model("Bond", __base__=Bond, coupon=(coupon | None, None), flag=(bool, True), more=(tuple, ()))
    assert content_id(later(**TERMS)) == content_id(Bond(**TERMS)) != content_id(later(**TERMS, flag=False))


def test_every_format_has_a_released_sample():
    assert [path.stem for path in RELEASED] == [f"format_{number}" for number in range(1, RECORD_FORMAT + 1)]


@pytest.mark.parametrize("sample", RELEASED, ids=lambda path: path.stem)
def test_what_a_release_saved_still_opens_whole_and_keeps_its_id(url, redis, sample):
    released = json.loads(sample.read_text())
    for command in released["commands"]:
        redis.execute_command(*command)
    listed = using(url, lambda stores: stores.bonds.search("", 0, 100))
    assert [(each.name, each.id) for each in listed] == [(each["name"], each["id"]) for each in released["bonds"]]
    found = using(url, lambda stores: stores.fetch(("bond", each.identifier) for each in listed))
    for each, saved in zip(released["bonds"], found.values(), strict=True):
        assert (saved.bond, content_id(saved.bond)) == (Bond(**each["bond"]), each["id"])
        using(url, lambda stores, name=each["name"]: stores.bonds.delete(name))
    assert redis.keys() == []


@pytest.mark.parametrize(
    ("record", "words"),
    [('{"format": 99}', "newer version"), ("{", "damaged"), ('{"format": 1, "bond": {"later": 1}}', "cannot read")],
)
def test_a_record_that_cannot_be_read_is_reported(url, redis, record, words):
    redis.hset("cbpricer:bonds:records", save(url, "odd").id, record)
    with pytest.raises(Refusal, match=words):
        using(url, lambda stores: stores.bonds.get("bond", "odd"))


def test_bonds_never_expire_and_a_full_store_still_finds_and_deletes_them(url, redis):
    save(url, "kept", identifier="XS1")
    assert {redis.ttl(key) for key in redis.scan_iter()} == {-1}
    redis.config_set("maxmemory", 1)
    with pytest.raises(Refusal, match="down or full"):
        save(url, "another")
    assert [each.name for each in using(url, lambda stores: stores.bonds.search("", 0, 10))] == ["kept"]
    using(url, lambda stores: stores.bonds.delete("kept"))
    assert redis.keys() == []


@pytest.mark.parametrize("down", [None, f"redis://127.0.0.1:{free_port()}"], ids=["none", "down"])
def test_with_the_store_down_only_what_needs_it_is_a_503(down):
    assert using(down, lambda stores: stores.fetch([])) == {}
    for act in (
        lambda stores: stores.fetch([("bond", "x")]),
        lambda stores: stores.bonds.save(BondToSave(name="x", bond=TERMS)),
        lambda stores: stores.bonds.search("", 0, 1),
        lambda stores: stores.bonds.delete("x"),
    ):
        with pytest.raises(Refusal, match="bond store") as refused:
            using(down, act)
        assert refused.value.problem.status == 503


def test_many_saved_at_once_are_all_found_and_searched(url, redis):
    names = [f"Issuer {number}" for number in range(1100)]

    async def act(stores):
        for start in range(0, len(names), 20):
            saves = (
                BondToSave(name=name, bond=TERMS | {"face_value": 1 + int(name[7:])}) for name in names[start:][:20]
            )
            await asyncio.gather(*map(stores.bonds.save, saves))
        return await stores.fetch(("bond", name) for name in names), await stores.bonds.search("issuer", 1000, 200)

    found, last_page = using(url, act)
    assert [found["bond", name].bond.face_value for name in names] == list(range(1, 1101))
    assert len(last_page) == 100


def test_a_job_keeps_the_version_that_it_was_accepted_with(url, redis):
    first, jobs = save(url, "held"), JobStore(url)
    packed = pack(read({"requests": [SEASONED | {"bond": {"name": "held"}}]}))
    job = jobs.accept(packed, using(url, lambda stores: stores.fetch(packed.references)), Settings()).id
    save(url, "held", TERMS | {"conversion": {"ratio": 30}})
    using(url, lambda stores: stores.bonds.delete("held"))
    work(jobs)
    ((_, line),) = jobs.results(job)
    label = {"saved_bond": {"id": first.id, "name": "held"}}
    assert json.loads(line)["result"] == priced(SEASONED).model_dump(mode="json") | label


def test_the_command_prices_a_saved_bond(url, redis, tmp_path, monkeypatch):
    saved = save(url, "kept")
    monkeypatch.setenv("CBPRICER_REDIS_URL", url)
    (tmp_path / "bond.json").write_text(json.dumps(SEASONED | {"bond": {"name": "kept"}}))
    shown = CliRunner().invoke(cli, ["price", str(tmp_path / "bond.json")]).stdout
    assert saved.id in shown and f"{priced(SEASONED).price.clean:.4f}" in shown
