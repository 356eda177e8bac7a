"""What a study that races over cases has saved, and how sure its winner is."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from optuna_newtonbo._study.display.formatting import shown_estimate
from optuna_newtonbo._study.pruners.standings import Standings
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError, Table
from optuna_newtonbo._study.reports.subject import Subject
from optuna_newtonbo._study.storage import case_scores, optuna_private

_RUNNERS_UP, _MAX_ENQUEUED = 3, 5
# The chance that scatter passes for a lead. It is shared among all trials, since the winner was
# chosen as the best of them on these very cases.
_FALSE_LEAD = 0.05


def _standings(subject: Subject) -> Standings | None:
    """None for a study in which nothing has raced."""
    raced = any(case_scores.KEY in trial.system_attrs for trial in subject.reader.finished)
    return Standings(subject.reader) if raced else None


def savings(subject: Subject) -> Answer | None:
    if (standings := _standings(subject)) is None or not standings.scores.n_scored:
        return None
    scored, skipped = standings.scores.n_scored, standings.scores.n_skipped
    share = skipped / (scored + skipped)
    line = (
        f"The trials scored {scored:,} cases, where whole ones would have scored "
        f"{scored + skipped:,}. Racing saved {share:.0%}."
    )
    return Answer({"racing_saved": share}, [line])


def leads(subject: Subject) -> Answer | None:
    standings = _standings(subject)
    if standings is None or len(subject.signs) > 1 or (layout := standings.scores.latest) is None:
        return None
    if (referee := standings.referee(layout)) is None:
        raise CannotTellError("it takes two cases or more, and feasible trials that scored all")
    trials, sign = subject.reader.trials, subject.signs[0]
    winner, *others = referee.ranking
    enqueued = [n for n in others if optuna_private.enqueued_params(trials[n])][:_MAX_ENQUEUED]
    if not others:
        raise CannotTellError("no other trial scored every case")

    found, own = {}, standings.scores.of(trials[winner], layout)
    for number in dict.fromkeys(others[:_RUNNERS_UP] + enqueued):
        differences = referee.slopes * (standings.scores.of(trials[number], layout) - own)
        error = float(np.std(differences, ddof=1) / layout.n_cases**0.5)
        found[number] = sign * (trials[number].values[0] - trials[winner].values[0]), error
    n_candidates = len(referee.ranking) + len(subject.reader.stopped)
    needed = stdtrit(layout.n_cases - 1, 1 - _FALSE_LEAD / n_candidates)
    clear = [number for number, (lead, error) in found.items() if lead > needed * error]

    line = (
        f"Trial {winner} leads these by so much, with the standard error over the "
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
