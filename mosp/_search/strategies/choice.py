"""Which strategies search a leg. Rare ones are imported only when they are chosen."""

from mosp._search.strategies.guided import Cover, InHalves, Span
from mosp._search.strategies.leg import Leg
from mosp._search.strategies.plain import Plain
from mosp._search.strategies.races import Hedged, Spanned
from mosp._search.strategies.strategy import Strategy
from mosp._search.strategies.teams import Fallback
from mosp._search.strategies.textbook import Textbook
from mosp._search.strategies.tightening import Tightening


def choose(leg: Leg) -> Strategy:
    search, epsilon = leg.wanted.search, 0 if leg.is_exact else leg.wanted.epsilon
    if callable(search):
        from mosp._search.strategies.own import Own

        return Own(leg, search)
    if search == "textbook":
        return Textbook(leg)
    if leg.wanted.weights is not None:
        from mosp._search.strategies.best import Best

        return Best(leg)
    if leg.overlay.source == leg.overlay.target:
        return Plain(leg)

    def within(epsilon: float, is_hard: bool = False) -> Strategy:
        """Start plainly, and take a guide if that proves hard."""
        plain = Plain(leg, epsilon, is_struggling=is_hard)
        if search == "plain":
            return plain
        race = Hedged(plain, Cover(leg, epsilon) if epsilon else InHalves(leg))
        return Fallback(race, Plain(leg, epsilon), lambda: race.was_first_crowded_out)

    whole = (
        Tightening(within(0), lambda epsilon: within(epsilon, True)) if epsilon == "auto" else within(epsilon)
    )
    return whole if search == "plain" else Spanned(whole, Span(leg))
