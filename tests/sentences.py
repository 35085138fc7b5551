"""A rule's sentence, read as a user would read it, with nothing from the code that writes it."""

import math
import re

NAME = r"(?:condition )?(\w+)"
TABLE = ", to the target in the policy table"


def within(span, value):
    low, high, endless = re.fullmatch(r"(\d+)(?: to (\d+)|( or more))?", span).groups()
    return int(low) <= value <= (math.inf if endless else int(high or low))


def read_limit(words, state, names):
    """The places among the conditions at which the words allow the limit to be, for this state's other columns."""
    words, vague, _ = words.partition(", depending on ")
    if vague and words.endswith(", or never"):
        return read_limit(words.removesuffix(", or never"), state, names) | {math.inf}
    if found := re.fullmatch(f"from a limit between {NAME} and {NAME}", words):
        return set(range(names.index(found[1]), names.index(found[2]) + 1))
    if found := re.fullmatch(f"at {NAME} or worse", words):
        return {names.index(found[1])}
    if found := re.fullmatch(f"only at {NAME}", words):
        assert found[1] == names[-1]
        return {len(names) - 1}
    if words in ("never", "in any condition"):
        return {math.inf if words == "never" else 0}
    applying = []
    for limit, where in re.findall(r"(?:^|, | and )(.+?) \((.+?)\)", words):
        where = re.sub(r"(.+) in shop (\d+)", r"shop_\2 \1", where).replace("repair type", "repair_type")
        column, span = where.split(" ", 1)
        if within(span, state[column]):
            applying.append(limit)
    (limit,) = applying
    return read_limit(limit, state, names)


def read_actions(rule, state, names):
    """The (action, target) pairs that the words allow in a state. A target of None is not stated."""
    place = names.index(state["condition"])

    def either(words, acting, otherwise):
        limits = read_limit(words, state, names)
        return ({acting} if min(limits) <= place else set()) | (otherwise if max(limits) > place else set())

    keep, renew = {("keep", None)}, ("replace", None)
    if rule.startswith(("Replace only at failure", "Replace at age", "Replace at failure")):
        if found := re.fullmatch(r"Replace at age (\d+), or at failure if that comes first\.", rule):
            due = state["age"] >= int(found[1])
        elif found := re.fullmatch(r"Replace at age (.+), and at any other age only at failure\.", rule):
            due = any(within(span, state["age"]) for span in re.split(", | and ", found[1]))
        elif found := re.fullmatch(r"Replace at failure, and at the ages in the policy table, .* is (\d+)\.", rule):
            due = state["age"] == int(found[1])
            if state["age"] > int(found[1]) and not place:
                return {renew, *keep}
        else:
            due = False
        return {renew} if due or place else keep
    if found := re.fullmatch(r"(?:Never replace a working unit|Replace a working unit (.+)); (.+)\.", rule):
        if not state["failed"]:
            return either(found[1] or "never", renew, keep)
        failed = {"repair every failure": "never", "replace at every failure": "in any condition"}.get(found[2])
        failed = failed or re.fullmatch("replace a failed one (.+), and otherwise repair it", found[2])[1]
        return either(failed, renew, {("repair", None)})
    if found := re.fullmatch(rf"Replace (.+)\. Short of that, repair(?: to {NAME})? (.+?)(?:{TABLE})?\.", rule):
        return either(found[1], renew, either(found[3], ("repair", found[2]), keep))
    if rule == "Never repair.":
        return keep
    verb, fully, words, by_table = re.fullmatch(rf"(\w+)( fully)? (.+?)({TABLE})?\.", rule).groups()
    target = names[0] if fully or (verb == "Maintain" and not by_table) else None
    return either(words, (verb.lower(), target), keep)


def read_job(rule, state, names):
    """The one job that the words give a state. Under a horizon they speak of the first period only."""
    place, jobs = names.index(state["condition"]), []
    for clause in rule.lower().removeprefix("in the first period, ").removesuffix(".").split("; "):
        job, low, high = re.fullmatch(
            r"(.+?) (?:in any condition|at (?:condition )?(\w+)(?: (?:or|to) (\w+))?)", clause
        ).groups()
        last = names[-1] if high == "worse" or not low else high or low
        if job != "do nothing" and names.index(low or names[0]) <= place <= names.index(last):
            jobs.append(job)
    (job,) = jobs or ["keep"]
    return job


def read_draws(words):
    """For each state as it is described, the chance of each action as it is described."""
    draws = {}
    for where, probabilities in re.findall(r"at ([^;]+?), choose at random: (.+?) of the time", words):
        draws[where] = {
            action: float(share) / 100 for action, share in re.findall(r"(?:^| and )(.+?),? (\S+)%", probabilities)
        }
    return draws


def covers(words, state, order):
    """Whether words such as "wear 2 or more" or "price low" hold of a state."""
    name, span = words.split(" ", 1)
    if name == "any":
        return True
    if not isinstance(state[name], str):
        return within(span, state[name])
    if " to " not in span:
        return state[name] in span.split(" or ")
    ends = [order.index(label) for label in span.split(" to ")]
    return ends[0] <= order.index(state[name]) <= ends[-1]


def read_spans(rule, state, order):
    """The actions that a sentence about state columns allows in a state."""
    words = re.sub("^(In the first period, c|C)hoose ", "", rule)
    if found := re.fullmatch(r'"(\w+)" in every state\.', words):
        return {found[1]}
    *clauses, otherwise = (re.fullmatch(r'(?:otherwise )?"(\w+)"[ .](.*)', part) for part in words.split("; "))
    if found := re.match(r"from (?:a limit between )?(\w+) (\d+)(?: and (\d+))? on(, or never)?", clauses[0][2]):
        low, high, at = int(found[2]), math.inf if found[4] else int(found[3] or found[2]), state[found[1]]
        return {action[1] for action, possible in ((clauses[0], at >= low), (otherwise, at < high)) if possible}
    actions = []
    for clause in clauses:
        for span, lines in re.findall(r"at (.+?)(?: \((.+?)\))?(?:$|(?:,| and) (?=at ))", clause[2]):
            on_line = (all(covers(part, state, order) for part in line.split(" and ")) for line in lines.split(", or "))
            if covers(span, state, order) and (not lines or any(on_line)):
                actions.append(clause[1])
    (action,) = actions or [otherwise[1]]
    return {action}
