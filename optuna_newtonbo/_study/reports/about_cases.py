"""What a study that races over cases has saved, and how sure its winner is."""

from __future__ import annotations

from scipy.special import stdtrit

from optuna_newtonbo._study.display.formatting import shown_estimate
from optuna_newtonbo._study.pruners.leads import RUNNERS_UP, final_standings, finish_of
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError, Table
from optuna_newtonbo._study.reports.subject import Subject
from optuna_newtonbo._study.storage import optuna_private

_MAX_ENQUEUED = 5
# The chance that scatter passes for a lead. It is shared among all trials, since the winner was
# chosen as the best of them on these very cases.
_FALSE_LEAD = 0.05


def savings(subject: Subject) -> Answer | None:
    if (standings := final_standings(subject.reader)) is None or not standings.scores.n_scored:
        return None
    scored, skipped = standings.scores.n_scored, standings.scores.n_skipped
    share = skipped / (scored + skipped)
    line = (
        f"The trials scored {scored:,} cases, where whole ones would have scored "
        f"{scored + skipped:,}. Racing saved {share:.0%}."
    )
    return Answer({"racing_saved": share}, [line])


def leads(subject: Subject) -> Answer | None:
    if len(subject.signs) > 1 or (standings := final_standings(subject.reader)) is None:
        return None
    if (finish := finish_of(standings)) is None or len(finish.referee.ranking) < 2:
        raise CannotTellError("it takes two cases, and two feasible trials that scored them all")
    (_, layout, referee), trials, sign = finish, subject.reader.trials, subject.signs[0]
    winner, *others = referee.ranking
    enqueued = [n for n in others if optuna_private.enqueued_params(trials[n])][:_MAX_ENQUEUED]
    rivals = {n: finish.whole(n) for n in others[:RUNNERS_UP] + enqueued}
    errors = {n: float(finish.error(own)[0]) for n, own in rivals.items()}
    found = {
        n: (sign * (trials[n].values[0] - trials[winner].values[0]), finish.widened_error(own))
        for n, own in rivals.items()
    }
    n_candidates = len(referee.ranking) + len(subject.reader.stopped)
    needed = stdtrit(layout.n_cases - 1, 1 - _FALSE_LEAD / n_candidates)
    clear = [n for n, (lead, wide) in found.items() if lead > max(needed * errors[n], 2 * wide)]

    line = (
        f"Trial {winner} leads these by so much, with the error over the "
        f"{layout.n_cases:,} cases. A clear lead is more than that scatter could give the best of "
        f"{n_candidates:,} trials. Cases that share data, as folds do, scatter less than new data "
        "would."
    )
    names = {n: f"{n}, enqueued" if n in enqueued else str(n) for n in found}
    rows = [[names[n], shown_estimate(*found[n]), "yes" if n in clear else "no"] for n in found]
    doubt = "The lead over the enqueued settings may be no more than the cases' scatter."
    return Answer(
        {"leads": found, "clear_leads": clear},
        [line],
        "" if set(enqueued) <= set(clear) else doubt,
        tables=[Table(["trial", "lead", "clear"], rows)],
    )
