"""Fails the Nth I/O call or allocation of each scenario's command, or flips a bit at the Nth chance."""
import itertools
import re
import signal

import pytest

from examination import Examination
from machine import ATTENTION, CAUSES, DONE, FAILED, SANITIZER_STATUS
from scenarios import NEW, SCENARIOS
from trees import lies_within


def judge(examination, result, image, kind, lasts):
    cause, failures = CAUSES[kind]
    assert result.status in (DONE, ATTENTION, *failures), "it crashed, hung or gave the wrong status"
    facts = examination.examine(image)
    if result.status == DONE:
        assert facts == examination.scenario.after, "it claims work that it did not do"
        return
    if result.status == ATTENTION and NEW not in examination.scenario.originals:
        assert kind == "space" and "no room" in result.err, "it needs attention for no stated cause"
        return
    assert re.search(cause, result.out + result.err), "it does not name the cause"
    if result.status == ATTENTION:
        named = re.findall(r"/(source[^:]*): ", result.err)
        for path in facts.snapshots[NEW]:
            assert lies_within(f"source/{path}", named), f"{path} was left out in silence"
    elif NEW in facts.snapshots:
        # Either the disk no longer lets it be removed, or only the printing of the summary failed.
        assert (kind == "io" and lasts) or "cannot write to standard output" in result.err, \
            "a failed backup left a snapshot"
        assert facts == examination.scenario.after


def strike(examination, kind, number, lasts=False, **faults):
    result, image = examination.attempt(kind=kind, at=number, lasts=lasts, **faults)
    with examination.trial(result):
        judge(examination, result, image, kind, lasts)
    return result


def count_calls(examination, kind):
    result = strike(examination, kind, 0)
    assert result.status == DONE, result
    return result.calls


@pytest.mark.parametrize("name", SCENARIOS)
def test_failing_calls(name, share, machine, chance, effort, tally):
    examination = Examination(name, machine, chance)
    index, shares = share
    for kind in examination.scenario.faults:
        count = count_calls(examination, kind)
        first, last = count * index // shares + 1, count * (index + 1) // shares
        numbers = effort.sample(range(first, last + 1), short=3)
        # Threads make the count vary a little, so the full sweep ends only where the calls do.
        beyond = itertools.count(count + 1) if effort.is_full and index + 1 == shares else []
        for number in itertools.chain(numbers, beyond):
            struck = sum(bool(strike(examination, kind, number, lasts).strike) for lasts in (False, True))
            if not struck and number > count:
                break
            tally[f"fault points: {kind}"] += struck > 0
            tally["commands struck, once or lastingly"] += struck
    tally["disks examined after a failed call"] = len(examination.known)
    examination.conclude()
    assert tally["commands struck, once or lastingly"]


@pytest.mark.parametrize("name", ["init", "first_backup", "prune", "repair_from_copy", "change_password"])
def test_flipping_bits(name, machine, chance, effort, tally):
    examination = Examination(name, machine, chance)
    caught = 0
    for number in range(1, count_calls(examination, "flip") + 1):
        for _ in range(effort.count(short=1, full=4)):
            caught += strike(examination, "flip", number, flip=chance.getrandbits(32)).status != DONE
            tally["bits flipped in memory"] += 1
    examination.conclude()
    assert caught


def test_a_prune_that_lacked_room_to_drop_bases_tries_again(machine, chance):
    examination = Examination("prune_of_bases", machine, chance)
    results = [strike(examination, "space", number) for number in range(1, 13)]
    examination.conclude()
    assert all(result.strike and result.status != ATTENTION for result in results)


def new_volumes(examination, image):
    return [path for path in image.keys() - examination.start.keys() if re.fullmatch(r"repo/index/\w+", path)]


@pytest.mark.parametrize("name", ["publishing_backup", "publishing_prune"])
def test_an_index_that_cannot_be_published_fails_no_command(name, machine, chance):
    """It is among the last things written, so the sweep goes backwards until it has passed it."""
    examination = Examination(name, machine, chance)
    assert new_volumes(examination, examination.attempt()[1])
    unpublished = 0
    for number in range(count_calls(examination, "space"), 0, -1):
        result, image = examination.attempt(kind="space", at=number)
        judge(examination, result, image, "space", lasts=False)
        if not new_volumes(examination, image):
            assert result.status == DONE or unpublished, result
            unpublished += 1
        if unpublished and (result.status != DONE or new_volumes(examination, image)):
            break
    assert unpublished


def test_openssl_failing_to_start(machine, chance, effort, tally):
    """The other sweeps begin with OpenSSL started. Its thousands of first allocations are sampled."""
    examination = Examination("init", machine, chance)
    warm, cold = machine.server, machine.add_server(FAULT_COLD="1")
    machine.server = cold
    count = examination.attempt(kind="memory")[0].calls
    for number in chance.sample(range(1, count + 1), effort.count(short=10, full=300)):
        machine.server = cold
        result, image = examination.attempt(kind="memory", at=number, lasts=number % 2)
        machine.server = warm
        facts = examination.examine(image)
        if result.status == DONE:
            assert facts == examination.scenario.after, result
        elif result.status in (-signal.SIGSEGV, -signal.SIGABRT, SANITIZER_STATUS):
            assert "libcrypto" in result.strike, result
            tally["crashes inside OpenSSL's start-up"] += 1
        else:
            assert result.status == FAILED and re.search("OpenSSL|memory", result.err), result
        tally["fault points sampled in OpenSSL's start-up"] += 1
