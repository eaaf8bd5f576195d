import numpy as np
from shapely import box

from cdcore.review.verdicts import Judged, Judgement, carry_verdicts

LEFT, RIGHT, BOTH, SPECK = box(0, 0, 10, 10), box(12, 0, 22, 10), box(-1, -1, 23, 11), box(1, 1, 3, 3)


def judged(name, outline, verdict, **fields):
    return Judged(name, Judgement(verdict, **fields), outline)


def carried(history, **present):
    return carry_verdicts(list(present), np.array(list(present.values()), object), history)


def verdicts(history, **present):
    return {name: judgement.verdict for name, judgement in carried(history, **present).judgements.items()}


def test_a_verdict_stays_with_a_hot_spot_that_grows():
    assert verdicts([judged("a", SPECK, "rejected")], a=BOTH) == {"a": "rejected"}


def test_both_halves_of_a_split_inherit():
    assert verdicts([judged("a", BOTH, "confirmed")], a=LEFT, b=RIGHT) == {"a": "confirmed", "b": "confirmed"}


def test_in_a_merge_confirmed_wins_and_no_note_is_lost():
    history = [judged("b", RIGHT, "confirmed", note="roof", grade="damaged"), judged("a", LEFT, "rejected", note="car")]
    assert carried(history, a=BOTH).judgements["a"] == Judgement("confirmed", "damaged", "roof; car")


def test_parts_get_their_own_verdicts_back_after_a_merge():
    history = [judged("a", LEFT, "rejected"), judged("b", RIGHT, "confirmed")]
    assert verdicts(history, a=LEFT, b=RIGHT) == {"a": "rejected", "b": "confirmed"}


def test_a_rejected_speck_does_not_reject_what_it_merges_into():
    assert verdicts([judged("speck", SPECK, "rejected")], a=BOTH) == {}


def test_a_verdict_on_the_merged_outline_overrules_its_parts():
    history = [judged("b", RIGHT, "confirmed"), judged("a", BOTH, "rejected")]
    assert verdicts(history, a=BOTH) == {"a": "rejected"}
    assert verdicts(history, a=BOTH.buffer(1)) == {"a": "rejected"}
    assert carried(history).vanished == []


def test_a_hot_spot_that_teaching_renamed_keeps_its_verdict():
    assert verdicts([judged("a", LEFT, "unsure")], other=box(3, 2, 12, 12), far=RIGHT) == {"other": "unsure"}


def test_confirmed_and_unsure_outlive_their_detection():
    history = [judged("a", LEFT, "confirmed"), judged("b", RIGHT, "rejected"), judged("c", box(50, 0, 60, 9), "unsure")]
    assert [old.id for old in carried(history).vanished] == ["c", "a"]
