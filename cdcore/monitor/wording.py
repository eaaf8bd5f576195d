"""What happened on each date, in words."""

from cdcore.detectors.seasons import NOTE
from cdcore.monitor.steps import Step
from cdcore.monitor.store import Watch


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def describe_step(step: Step, watch: Watch) -> str:
    record, area = step.record, watch.fragments.areas.sum()
    seen, limit = record.seen, f"{watch.settings.max_interval:g}"
    gap = f"the reference was up to {count(record.longest_gap, 'day')} old, past the limit of {limit}"
    events = int((watch.events["step"] == step.number).sum())
    outcomes = (
        (seen.compared, f"Compared {{}}: {count(events, 'event') if events else 'no events'}."),
        (seen.first, "First view of {}, taken as its reference."),
        (seen.adopted, f"Adopted as the new reference for {{}}, not compared: {gap}."),
        (seen.refused, f"Refused for {{}}: {gap}."),
    )
    sentences = [words.format(_share(pixels / area)) for pixels, words in outcomes if pixels / area >= 0.005]
    if events and not sentences:
        return f"Compared under 1% of the area: {count(events, 'event')}."
    if record.crops_discounted:
        sentences.append(NOTE)
    if record.reverted:
        sentences.append(f"{count(len(record.reverted), 'earlier event')} reverted.")
    return (
        " ".join(sentences) or "Saw next to nothing new of the area: it was clouded, missing, or already seen that day."
    )


def describe_watch(watch: Watch) -> str:
    kinds = watch.events["persistence"].value_counts()
    detail = f" ({', '.join(f'{number:,} {kind}' for kind, number in kinds.items())})" if len(kinds) else ""
    first, last = watch.steps[0].date, watch.steps[-1].date
    return f"{count(len(watch.events), 'event')}{detail} in {count(len(watch.steps), 'scene')}, {first} to {last}."


def _share(share: float) -> str:
    return "the whole area" if share >= 0.99 else f"{share:.0%} of the area"
