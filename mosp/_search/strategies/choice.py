"""Which strategies search a leg. Rare ones are imported only when they are chosen."""

from mosp._search.strategies.portfolios import Anytime, Escalating, Fallback, Hedged, Spanned
from mosp._search.strategies.searches import Bidirectional, Cover, Plain, Span, Textbook
from mosp._search.strategies.strategy import Leg, Strategy


def choose(leg: Leg) -> Strategy:
    search, epsilon = leg.wanted.search, 0 if leg.is_exact else leg.wanted.epsilon
    if callable(search):
        from mosp._search.strategies.own import Own

        return Own(leg, search)
    if search == "textbook":
        return Textbook(leg)
    if leg.wanted.weights is not None:
        from mosp._search.strategies.lagrangian import Best

        return Best(leg)
    if leg.query_graph.source == leg.query_graph.target:
        return Plain(leg)
    if search == "plain" and epsilon != "auto":
        return Plain(leg, epsilon)
    if epsilon != "auto":
        return Escalating(Plain(leg, epsilon), _escalate)

    def within(epsilon: float, is_hard: bool) -> Strategy:
        plain = Plain(leg, epsilon, is_struggling=is_hard)
        return plain if search == "plain" else _hedged(plain)

    anytime = Anytime(within(0, False), lambda epsilon: within(epsilon, True))
    return anytime if search == "plain" else Spanned(anytime, Span(leg))


def _escalate(plain: Plain) -> Strategy:
    return Spanned(_hedged(plain), Span(plain.leg))


def _hedged(plain: Plain) -> Strategy:
    """Race a plain search against one with weighted-sum bounds, once it proves hard."""
    leg, epsilon = plain.leg, plain.epsilon
    race = Hedged(plain, Cover(leg, epsilon) if epsilon else Bidirectional(leg))
    return Fallback(race, Plain(leg, epsilon), lambda: race.was_first_crowded_out)
